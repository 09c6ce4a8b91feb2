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
	"strings"
	"unicode/utf8"

	k8syaml "k8s.io/apimachinery/pkg/util/yaml"
	"sigs.k8s.io/yaml"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/internal/textfile"
)

const maxBytes = 1 << 20

// Load returns the valid monitors of a file, or its first fault in one line.
func Load(path string) ([]v1alpha1.MetricMonitor, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("%w: check the path", err)
	}
	defer file.Close()
	monitors, err := parse(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return monitors, nil
}

func parse(in io.Reader) ([]v1alpha1.MetricMonitor, error) {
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

	var monitors []v1alpha1.MetricMonitor
	for documents := k8syaml.NewYAMLReader(bufio.NewReader(bytes.NewReader(text))); ; {
		document, err := documents.Read()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		monitor, err := parseDocument(document)
		if err != nil && len(monitors) > 0 {
			return nil, fmt.Errorf("resource %d: %w", len(monitors)+1, err)
		} else if err != nil {
			return nil, err
		}
		if monitor != nil {
			monitors = append(monitors, *monitor)
		}
	}
	if len(monitors) == 0 {
		return nil, errors.New("holds no resource: add a MetricMonitor")
	}
	return monitors, nil
}

// parseDocument returns nil for a document of only comments.
func parseDocument(document []byte) (*v1alpha1.MetricMonitor, error) {
	raw, err := yaml.YAMLToJSONStrict(document)
	if err != nil {
		return nil, fmt.Errorf("%s: mend the YAML syntax", strings.Join(strings.Fields(err.Error()), " "))
	}
	if string(raw) == "null" {
		return nil, nil
	}
	var m v1alpha1.MetricMonitor
	_ = json.Unmarshal(raw, &m.TypeMeta) // what does not decode stays empty, and is reported below
	if m.APIVersion != v1alpha1.APIVersion || m.Kind != "MetricMonitor" {
		return nil, fmt.Errorf("found apiVersion %q and kind %q: use apiVersion: %s and kind: MetricMonitor",
			m.APIVersion, m.Kind, v1alpha1.APIVersion)
	}
	if err := check(raw, reflect.TypeOf(m), ""); err != nil {
		return nil, err
	}
	if err := json.Unmarshal(raw, &m); err != nil {
		return nil, err
	}
	if len(m.Spec.StaticTargets) == 0 {
		return nil, errors.New("spec.staticTargets is empty: outside Kubernetes, list a url, cgroup or pid there")
	}
	return &m, m.Validate()
}
