// Package manifest reads the resources in a YAML file, outside Kubernetes.
package manifest

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"unicode/utf8"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	k8syaml "k8s.io/apimachinery/pkg/util/yaml"
	"sigs.k8s.io/yaml"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/internal/textfile"
)

const maxBytes = 1 << 20

// Resources holds the resources of one file, all of which have been validated.
type Resources struct {
	Monitors []v1alpha1.MetricMonitor
	Networks []v1alpha1.NetworkMonitor
	Hooks    []v1alpha1.Hook
	// secrets has the entries of the file's Secrets, by NAME/KEY.
	secrets map[string][]byte
	// needsNoTargets admits a monitor that selects pods.
	needsNoTargets bool
}

// Load returns the resources of a file, or a one-line error for the first thing that is wrong with it.
func Load(path string) (*Resources, error) { return load(path, false) }

// LoadMonitors returns a file's MetricMonitors for the sake of their rules. So it also takes those that
// select pods, but refuses a file that has none.
func LoadMonitors(path string) ([]v1alpha1.MetricMonitor, error) {
	resources, err := load(path, true)
	if err != nil {
		return nil, err
	}
	if len(resources.Monitors) == 0 {
		return nil, fmt.Errorf("%s has no MetricMonitor: add one, or leave the file out", path)
	}
	return resources.Monitors, nil
}

func load(path string, needsNoTargets bool) (*Resources, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("%w: check the path", err)
	}
	defer file.Close()
	resources, err := parse(file, needsNoTargets)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return resources, nil
}

func parse(in io.Reader, needsNoTargets bool) (*Resources, error) {
	in, err := textfile.Decode(in)
	if err != nil {
		return nil, err
	}
	text, err := io.ReadAll(io.LimitReader(in, maxBytes+1))
	if err != nil {
		return nil, err
	}
	if len(text) > maxBytes {
		return nil, errors.New("larger than the limit of 1 MiB: split it")
	}

	if !utf8.Valid(text) {
		return nil, errors.New("the text is in a legacy encoding: save it as UTF-8")
	}

	// The YAML reader drops a last line that has no newline, if that line fills its buffer.
	text = append(text, '\n')
	documents := k8syaml.NewYAMLReader(bufio.NewReader(bytes.NewReader(text)))
	resources := &Resources{secrets: map[string][]byte{}, needsNoTargets: needsNoTargets}
	count := 0
	for {
		document, err := documents.Read()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, errors.New("a line that starts with --- has more on it: fix the YAML syntax")
		}
		raw, err := yaml.YAMLToJSONStrict(document)
		switch {
		case err != nil:
			err = fmt.Errorf("%s: fix the YAML syntax", describeSyntaxError(document, err))
		case string(raw) == "null":
			// The document holds nothing but comments.
			continue
		default:
			err = resources.add(raw)
		}
		count++
		if err != nil && count > 1 {
			return nil, fmt.Errorf("resource %d: %w", count, err)
		} else if err != nil {
			return nil, err
		}
	}
	if count == 0 {
		return nil, errors.New("holds no resource: add a MetricMonitor")
	}
	return resources, nil
}

func (r *Resources) add(raw json.RawMessage) error {
	var meta metav1.TypeMeta
	// A field that does not decode stays empty, and the error at the end reports it.
	_ = json.Unmarshal(raw, &meta)
	ours := meta.APIVersion == v1alpha1.APIVersion
	switch {
	case ours && meta.Kind == "MetricMonitor":
		return r.addMonitor(raw)
	case ours && meta.Kind == "NetworkMonitor":
		return r.addNetwork(raw)
	case ours && meta.Kind == "Hook":
		return r.addHook(raw)
	case meta.APIVersion == "v1" && meta.Kind == "Secret":
		return r.addSecret(raw)
	}
	return fmt.Errorf("found apiVersion %q and kind %q: use apiVersion: %s and kind: MetricMonitor, NetworkMonitor or Hook, or apiVersion: v1 and kind: Secret",
		meta.APIVersion, meta.Kind, v1alpha1.APIVersion)
}

func decode[T any](raw json.RawMessage) (resource T, err error) {
	err = check(raw, reflect.TypeFor[T](), "")
	if err == nil {
		err = json.Unmarshal(raw, &resource)
	}
	return resource, err
}

func (r *Resources) addMonitor(raw json.RawMessage) error {
	m, err := decode[v1alpha1.MetricMonitor](raw)
	if err != nil {
		return err
	}
	if len(m.Spec.StaticTargets) == 0 && !r.needsNoTargets {
		return errors.New("spec.staticTargets is empty: outside Kubernetes, list a url, cgroup or pid there")
	}
	r.Monitors = append(r.Monitors, m)
	return m.Validate()
}

func (r *Resources) addNetwork(raw json.RawMessage) error {
	m, err := decode[v1alpha1.NetworkMonitor](raw)
	if err != nil {
		return err
	}
	r.Networks = append(r.Networks, m)
	return m.Validate()
}

func (r *Resources) addHook(raw json.RawMessage) error {
	h, err := decode[v1alpha1.Hook](raw)
	if err != nil {
		return err
	}
	if h.Name == "" {
		return errors.New("metadata.name is missing: monitors name a Hook by it")
	}
	r.Hooks = append(r.Hooks, h)
	return h.Validate()
}
