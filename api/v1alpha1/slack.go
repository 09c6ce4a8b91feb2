package v1alpha1

import (
	"cmp"
	"errors"
)

// Slack posts a message to an incoming webhook when an incident starts, and when it ends. The hub
// sends them. Any chat that takes Slack's format will do.
//
// +kubebuilder:validation:XValidation:rule="has(self.url) != has(self.urlFrom)",message="set exactly one of url and urlFrom"
type Slack struct {
	// URLFrom takes the incoming webhook's address from a Secret. Whoever knows that address can post to the channel.
	URLFrom *SecretKey `json:"urlFrom,omitempty"`

	// URL is an address that anyone who can read the Hook may see.
	// +kubebuilder:validation:MaxLength=2048
	// +kubebuilder:validation:Pattern=`^https?://[^/?#@\s]+([/?]\S*)?$`
	URL string `json:"url,omitempty"`

	Connection `json:",inline"`
}

func (s *Slack) secrets() []*SecretKey { return append(s.Connection.secrets(), s.URLFrom) }

func (s *Slack) validate() error {
	switch {
	case s.URL == "" && s.URLFrom == nil:
		return errors.New("urlFrom is not set: name the Secret entry that holds the incoming webhook's address, or set url")
	case s.URL != "" && s.URLFrom != nil:
		return errors.New("url is set beside urlFrom: keep one")
	case s.URLFrom != nil:
		return s.Connection.validate()
	default:
		return cmp.Or(s.validateURL("url", s.URL, "https://hooks.slack.com/services/T0/B0/X"), s.Connection.validate())
	}
}
