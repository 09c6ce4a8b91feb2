package manifest

import (
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/microview-io/microview/api/v1alpha1"
)

// sensitive matches the paths of the fields that may hold a credential, so that an error does not quote their values.
var sensitive = regexp.MustCompile(`\.(basicAuth|headers|tls|urls?|remoteWrite$|otlp$|alertmanager$|webhook$|slack$)`)

// check finds an unknown field or a value of the wrong type. Unlike those of
// encoding/json, its errors give the field's path, and say what belongs there.
func check(raw json.RawMessage, t reflect.Type, path string) error {
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	typeError := func(want string) error {
		switch {
		case t == reflect.TypeFor[v1alpha1.SecretKey]():
			// The value is not quoted, because the user may have written the secret itself here.
			return fmt.Errorf("%s must be the name and key of a Secret's entry, like {name: tokens, key: prometheus}", path)
		case sensitive.MatchString(path):
			return fmt.Errorf("%s must be %s", path, want)
		}
		return fmt.Errorf("%s is %.60s: it must be %s", path, raw, want)
	}

	_, decodesItself := reflect.New(t).Interface().(json.Unmarshaler)
	switch {
	case string(raw) == "null":
	case t.Kind() == reflect.Struct && !decodesItself:
		var object map[string]json.RawMessage
		if json.Unmarshal(raw, &object) != nil {
			return typeError("a set of fields")
		}
		known := jsonFields(t)
		for _, name := range slices.Sorted(maps.Keys(object)) {
			at := strings.TrimPrefix(path+"."+name, ".")
			if known[name] == nil {
				return fmt.Errorf("unknown field %q: the fields here are %s", at, strings.Join(slices.Sorted(maps.Keys(known)), ", "))
			}
			if err := check(object[name], known[name], at); err != nil {
				return err
			}
		}
	case t.Kind() == reflect.Map && t.Elem().Kind() == reflect.Slice:
		var lists map[string]json.RawMessage
		if json.Unmarshal(raw, &lists) != nil {
			return typeError("a set of names, each with a list")
		}
		for _, name := range slices.Sorted(maps.Keys(lists)) {
			if err := check(lists[name], t.Elem(), path+"."+name); err != nil {
				return err
			}
		}
	case t.Kind() == reflect.Slice:
		var list []json.RawMessage
		if json.Unmarshal(raw, &list) != nil {
			return typeError("a list")
		}
		for i, item := range list {
			if err := check(item, t.Elem(), fmt.Sprintf("%s[%d]", path, i)); err != nil {
				return err
			}
		}
	case json.Unmarshal(raw, reflect.New(t).Interface()) != nil:
		return typeError(describeType(t))
	}
	return nil
}

// jsonFields returns the types of a struct's fields by their JSON names, including those of embedded structs.
func jsonFields(t reflect.Type) map[string]reflect.Type {
	known := map[string]reflect.Type{}
	for field := range t.Fields() {
		if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); name != "" {
			known[name] = field.Type
		} else if field.Anonymous {
			maps.Copy(known, jsonFields(field.Type))
		}
	}
	return known
}

func describeType(t reflect.Type) string {
	switch {
	case t == reflect.TypeFor[metav1.Duration]():
		return "a time with a unit, like 100ms or 30s"
	case t == reflect.TypeFor[resource.Quantity]():
		return "a size like 128Ki"
	case t.Kind() == reflect.String:
		return "text: put it in quotes"
	case t.Kind() == reflect.Int32:
		return "a whole number"
	case t.Kind() == reflect.Bool:
		return "true or false"
	case t.Kind() == reflect.Map:
		return "a set of names, each with text in quotes"
	case t.Kind() == reflect.Float64:
		return "a number"
	}
	return "a " + t.String()
}
