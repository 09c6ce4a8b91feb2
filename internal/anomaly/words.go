package anomaly

import "fmt"

// AdoptedWords tell people how an adopted anomaly ended.
const AdoptedWords = "did not recover: it became the new level"

// HarmWords names a record's impact and the metric that shows it, such as "latency (duration at 0.4 s against 0.02 s)".
// It returns "" for a record that has no impact.
func HarmWords(r *Record) string {
	top := Harm(r).Top
	if r.Impact == "" || len(top) == 0 {
		return string(r.Impact)
	}
	words := top[0].Name
	if contrast := Contrast(top[0].Values); contrast != "" {
		words += " at " + contrast
	}
	return fmt.Sprintf("%s (%s)", r.Impact, words)
}

// Contrast gives the observed value against the expected one, or "" unless both are known.
func Contrast(v Values) string {
	if v.Observed == nil || v.Expected == nil {
		return ""
	}
	return quantity(*v.Observed, v.Unit) + " against " + quantity(*v.Expected, v.Unit)
}

func quantity(x float64, unit string) string {
	switch unit {
	case "":
		return fmt.Sprintf("%.3g", x)
	case "1/s":
		return fmt.Sprintf("%.3g/s", x)
	default:
		return fmt.Sprintf("%.3g %s", x, unit)
	}
}
