package exposition

import "fmt"

// conformance is what each case of the OpenMetrics suite holds.
var conformance = map[string][]string{
	"counter_exemplars":                {"counter a_total = 0", "time a_total = 123"},
	"counter_exemplars_empty_brackets": {"counter a_total = 0", "time a_total = 123"},
	"counter_unit":                     {"counter cc_seconds_total = 1"},
	"duplicate_timestamps_0":           {`gauge a a="1" foo="bar" = 3`, `gauge a a="2" foo="bar" = 5`},
	"duplicate_timestamps_1":           {`gauge a a="1" foo="bar" = 3`, `gauge a a="2" foo="bar" = 5`},
	"empty_brackets":                   {"counter a_total = 1"},
	"empty_help":                       {"counter a_total = 1"},
	"empty_label":                      {`counter a_total foo="bar" = 1`, "counter a_total = 2"},
	"empty_metadata":                   {},
	"escaping": {
		`counter a_total foo="b\"a\nr" = 1`, `counter a_total foo="b\\a\\z" = 2`,
		`counter a_total foo="b\"a\nr # " = 3`, `counter a_total foo="b\\a\\z # " = 4`,
	},
	"exemplars_wide_chars":                {"upto a +Inf = 1"},
	"exemplars_with_hash_in_label_values": {`upto a foo="bar # " 1 = 0`, `upto a foo="bar # " 2 = 2`, `upto a foo="bar # " +Inf = 3`},
	"float_gauge":                         {"gauge a = 1.2"},
	"gaugehistogram_exemplars":            {`gauge a_bucket le="1.0" = 0`, `gauge a_bucket le="2.0" = 2`, `gauge a_bucket le="+Inf" = 3`},
	"hash_in_label_value":                 {`counter a_total foo="foo # bar" = 1`, `counter a_total foo="} foo # bar # " = 1`},
	"help_escaping":                       numbered(`counter a%d_total foo=%q = 1`, "bar", "bar", "bar", "bar", "bar", "bar", "bar", "bar", "bar", "bar"),
	"histogram_exemplars":                 {"upto a 1 = 0", "upto a 2 = 2", "upto a +Inf = 3"},
	"histogram_noncanonical": {
		"upto a 0 = 0", "upto a 1e-11 = 0", "upto a 1e-10 = 0", "upto a 0.0001 = 0", "upto a 0.00011 = 0", "upto a 0.0011 = 0", "upto a 0.011 = 0",
		"upto a 1 = 0", "upto a 100000 = 0", "upto a 1e+10 = 0", "upto a 1e+11 = 0", "upto a +Inf = 3", "count a = 3", "sum a = 2",
	},
	"info_timestamps":            {`gauge a_info a="1" foo="bar" = 1`, `gauge a_info a="2" foo="bar" = 1`},
	"label_escaping":             numbered(`counter a%d_total bar="baz" foo=%q = 1`, "foo", `\foo`, `\foo`, `foo\`, `\`, "\n", `\n`, "\\\n", `"`, `\"`),
	"labels_and_infinite":        {`gauge a foo="bar" = +Inf`, `gauge a foo="baz" = -Inf`},
	"labels_with_curly_braces":   {`counter a_total bar="b{a}z" foo="bar" = 1`},
	"leading_zeros_float_gauge":  {"gauge a = 0.12"},
	"leading_zeros_simple_gauge": {"gauge a = 1"},
	"nan":                        {"gauge a = NaN"},
	"nan_gauge":                  {"gauge a = NaN"},
	"negative_bucket_gaugehistogram": {
		`gauge a_bucket le="-1.0" = 1`, `gauge a_bucket le="1.0" = 2`, `gauge a_bucket le="+Inf" = 3`, "gauge a_gcount = 3", "gauge a_gsum = -5",
	},
	"negative_bucket_histogram": {"upto a -1 = 0", "upto a 1 = 1", "upto a +Inf = 3"},
	"no_metadata":               {"gauge a = 1"},
	"no_newline_after_eof":      {"gauge a = 1"},
	"null_byte":                 {},
	"roundtrip": {
		`windowed go_gc_duration_seconds quantile="1" = 0.021383540000000003`, "sum go_gc_duration_seconds = 56.12904785",
		"count go_gc_duration_seconds = 7476", "gauge go_goroutines = 166",
	},
	"simple_counter":        {"counter a_total = 1"},
	"simple_gauge":          {"gauge a = 1"},
	"simple_gaugehistogram": {`gauge a_bucket le="1.0" = 0`, `gauge a_bucket le="+Inf" = 3`, "gauge a_gcount = 3", "gauge a_gsum = 2"},
	"simple_histogram":      {"upto a 1 = 0", "upto a +Inf = 3", "count a = 3", "sum a = 2"},
	"simple_stateset":       {`gauge a a="bar" = 0`, `gauge a a="foo" = 1`},
	"simple_summary":        {"count a = 1", "sum a = 2"},
	"summary_quantiles":     {"count a = 1", "sum a = 2", `windowed a quantile="0.5" = 0.7`, `windowed a quantile="1" = 0.8`},
	"timestamps": {
		`counter a_total foo="1" = 1`, `counter a_total foo="2" = 1`, `counter a_total foo="3" = 1`, `counter a_total foo="4" = 1`,
		`counter a_total foo="5" = 1`, "counter b_total = 2",
		`time a_total foo="3" = 1.1`, `time a_total foo="4" = 1.2345678901234567e+19`, `time a_total foo="5" = 1500`, "time b_total = 1.23456789e+09",
	},
	"type_help_switched": {"counter a_total = 1"},
	"uint64_counter":     {"counter a_total = 9.223372036854776e+18"},
	"unit_gauge":         {"gauge a_seconds = 1"},
	"untyped": {
		`gauge redis_connected_clients instance="rough-snowflake-web" port="6380" = 10`,
		`gauge redis_connected_clients instance="rough-snowflake-web" port="6381" = 12`,
	},
}

func numbered(format string, values ...string) (lines []string) {
	for i, value := range values {
		lines = append(lines, fmt.Sprintf(format, i, value))
	}
	return lines
}
