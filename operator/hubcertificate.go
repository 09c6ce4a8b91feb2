package operator

import (
	"bytes"
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"
)

const (
	hubName = "microview-hub"
	// issuedHubSecret is the one Secret whose certificate the operator issues. Any other is an administrator's.
	issuedHubSecret = "microview-hub-tls"
	// hubAuthoritySecret has the authority alone. A kubelet may read all of a Secret that its pods mount, so
	// node pods must not mount the one with the hub's key.
	hubAuthoritySecret = "microview-hub-ca"
	authorityKey       = "ca.crt"

	hubCertificateLife = 10 * 365 * 24 * time.Hour
	// renewalMargin is how long before its end a certificate is replaced. The controller looks at least once a day.
	renewalMargin = 90 * 24 * time.Hour
	// clockMargin lets a node whose clock is behind accept a new certificate.
	clockMargin = 24 * time.Hour
)

// hubCertificate gives the hub a certificate, and the agents its authority. The chart cannot, because a
// rendering that made keys would differ each time, and would put them into whatever stores its manifests.
type hubCertificate struct {
	client.Client
	secret types.NamespacedName
}

func addHubCertificate(mgr manager.Manager, secret types.NamespacedName) error {
	if secret.Name == "" {
		return nil
	}
	either := handler.EnqueueRequestsFromMapFunc(func(_ context.Context, changed client.Object) []reconcile.Request {
		if changed.GetName() != secret.Name && changed.GetName() != hubAuthoritySecret {
			return nil
		}
		return []reconcile.Request{{NamespacedName: secret}}
	})
	return builder.ControllerManagedBy(mgr).Named("hub-certificate").Watches(&corev1.Secret{}, either).
		Complete(&hubCertificate{Client: mgr.GetClient(), secret: secret})
}

func (h *hubCertificate) Reconcile(ctx context.Context, _ reconcile.Request) (reconcile.Result, error) {
	var own, authority corev1.Secret
	if err := h.Get(ctx, h.secret, &own); err != nil {
		return reconcile.Result{}, client.IgnoreNotFound(err)
	}
	if own.Name == issuedHubSecret && needsIssue(own.Data, time.Now()) {
		data, err := issueHubCertificate(time.Now())
		if err != nil {
			return reconcile.Result{}, err
		}
		own.Data = data
		// The change brings the next call, which copies the authority.
		return reconcile.Result{}, ignoreStale(h.Update(ctx, &own))
	}
	if len(own.Data[authorityKey]) == 0 {
		return reconcile.Result{}, reconcile.TerminalError(fmt.Errorf("the Secret %s has no %s, by which agents would know the hub", own.Name, authorityKey))
	}
	if err := h.Get(ctx, types.NamespacedName{Namespace: own.Namespace, Name: hubAuthoritySecret}, &authority); err != nil {
		return reconcile.Result{}, client.IgnoreNotFound(err)
	}
	if !bytes.Equal(authority.Data[authorityKey], own.Data[authorityKey]) {
		authority.Data = map[string][]byte{authorityKey: own.Data[authorityKey]}
		return reconcile.Result{}, ignoreStale(h.Update(ctx, &authority))
	}
	return reconcile.Result{RequeueAfter: 24 * time.Hour}, nil
}

// needsIssue reports whether a Secret's entries are incomplete, or near their end.
func needsIssue(data map[string][]byte, now time.Time) bool {
	pair, err := tls.X509KeyPair(data[corev1.TLSCertKey], data[corev1.TLSPrivateKeyKey])
	return err != nil || len(data[authorityKey]) == 0 || now.Add(renewalMargin).After(pair.Leaf.NotAfter)
}

// issueHubCertificate returns the entries of a Secret. The certificate is its own authority, and can sign no other.
func issueHubCertificate(now time.Time) (map[string][]byte, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: hubName}, DNSNames: []string{hubName},
		NotBefore: now.Add(-clockMargin), NotAfter: now.Add(hubCertificateLife),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
		BasicConstraintsValid: true,
	}
	signed, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	certificate := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed})
	return map[string][]byte{
		corev1.TLSCertKey:       certificate,
		corev1.TLSPrivateKeyKey: pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}),
		authorityKey:            certificate,
	}, nil
}
