package run

import "fmt"

// Sources says what microview read in a run, beside the cgroups' files.
type Sources string

// These are the choices of sources.
const (
	Exporters Sources = "exporters"
	// Kernel has the kernel's metrics, and no exporter is scraped.
	Kernel     Sources = "kernel"
	AllSources Sources = "all"
)

// HasKernel reports whether the kernel's metrics were read.
func (s Sources) HasKernel() bool { return s == Kernel || s == AllSources }

// HasExporters reports whether the exporters were scraped.
func (s Sources) HasExporters() bool { return s != Kernel }

// MarshalText returns the choice's name.
func (s Sources) MarshalText() ([]byte, error) { return []byte(s), nil }

// UnmarshalText takes the name of a choice, from a flag or from a run's labels.
func (s *Sources) UnmarshalText(text []byte) error {
	switch named := Sources(text); named {
	case Exporters, Kernel, AllSources:
		*s = named
		return nil
	default:
		return fmt.Errorf("the sources are %q, and must be %s, %s or %s", text, Exporters, Kernel, AllSources)
	}
}
