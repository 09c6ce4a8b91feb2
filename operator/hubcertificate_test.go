package operator

import (
	"maps"
	"testing"
	"time"
)

func TestTheHubsCertificateIsIssuedAgainOnlyWhenItMustBe(t *testing.T) {
	now := time.Now()
	data, err := issueHubCertificate(now)
	if err != nil {
		t.Fatal(err)
	}
	due := now.Add(hubCertificateLife - renewalMargin)
	if needsIssue(data, now) || needsIssue(data, due.Add(-time.Hour)) {
		t.Error("a good certificate would be replaced")
	}
	if !needsIssue(data, due.Add(time.Hour)) {
		t.Error("a certificate would be left to expire")
	}
	for key := range data {
		damaged := maps.Clone(data)
		delete(damaged, key)
		if !needsIssue(damaged, now) {
			t.Errorf("a Secret without %s would be kept", key)
		}
	}
}
