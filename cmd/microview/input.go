package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/common/model"
	"github.com/spf13/cobra"

	"github.com/microview-io/microview/cmd/internal/playback"
	"github.com/microview-io/microview/cmd/internal/recording"
	"github.com/microview-io/microview/cmd/internal/report"
	"github.com/microview-io/microview/cmd/internal/usage"
)

const inputHelp = `FILE is a raw recording, or CSV with a time column and one column a feature, gzipped or not.
A raw recording that was rotated is several files, oldest first. A FILE of - is standard
input. In its place, --prometheus and --query read a range from a server.`

// inputFlags say where an offline command gets its rows.
type inputFlags struct {
	csvFlags
	ignore  []string
	service string
	// label is the column that the command needs beside the features, if any.
	label string
	// faults is the path of a file that labels a raw recording.
	faults string

	prometheus recording.Range
	start, end string
	// window is what start and end give for a file.
	window recording.Window
}

func (f *inputFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringSliceVar(&f.ignore, "ignore", nil, "`COLUMNS` or metrics to leave out, such as labels, between commas")
	flags.StringVar(&f.service, "service", "", "read only this `SERVICE` from a recording of several")
	f.csvFlags.add(cmd)
	flags.StringVar(&f.prometheus.URL, "prometheus", "", "read from the Prometheus at `URL`")
	flags.StringArrayVar(&f.prometheus.Queries, "query", nil, "PromQL, as `[NAME=]QUERY`; each series is a feature; may be repeated")
	flags.StringVar(&f.start, "start", "", "`TIME` to start at, or how long before --end or now, like 7d (default a file's start, or 1h)")
	flags.StringVar(&f.end, "end", "", "`TIME` to end at, or how long ago (default a file's end, or now)")
	addDuration(cmd, &f.prometheus.Step, "step", 15*time.Second, "time between the range's rows")
	cmd.MarkFlagsRequiredTogether("prometheus", "query")
	cmd.Args = func(_ *cobra.Command, args []string) error {
		if f.prometheus.URL == "" && flags.Changed("step") {
			return errors.New("--step applies to --prometheus only")
		}
		if (f.prometheus.URL == "") != (len(args) > 0) {
			return errors.New("give one FILE, or - for standard input, or --prometheus URL --query QUERY")
		}
		return nil
	}
}

func (f *inputFlags) addLabel(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.label, "label", "label", "the `COLUMN` in which 1 marks an anomalous row, or such a metric of a raw recording")
	cmd.Flags().StringVar(&f.faults, "faults", "", "label a raw recording by a CSV `FILE` with the columns start and end, and perhaps service")
	cmd.MarkFlagsMutuallyExclusive("label", "faults")
}

// name is what messages call the input.
func (f *inputFlags) name(args []string) string {
	if server, err := url.Parse(f.prometheus.URL); err == nil && len(args) == 0 {
		return server.Redacted()
	} else if len(args) == 0 || args[0] == "-" {
		return "standard input"
	}
	if len(args) > 1 {
		return args[0] + " to " + args[len(args)-1]
	}
	return args[0]
}

// inputUses are what a command does with each kind of input.
type inputUses struct {
	rows func(recording.Source) error
	raw  func(*playback.Recording) error
}

// read opens the input for use, whose errors get its name.
func (f *inputFlags) read(cmd *cobra.Command, args []string, use inputUses) error {
	if err := f.setTimes(time.Now()); err != nil {
		return usage.Error(err)
	}
	ignore := slices.DeleteFunc(slices.Clone(f.ignore), func(name string) bool { return name == f.label })
	rows := use.rows
	use.rows = func(src recording.Source) (err error) {
		if f.faults != "" {
			return usage.Error(errors.New("--faults is for a raw recording: mark these rows in a column, and name it with --label"))
		}
		if f.service != "" {
			src, err = recording.Service(src, f.service, f.label)
			if err != nil {
				return err
			}
		}
		return rows(src)
	}

	var err error
	switch {
	case len(args) == 0:
		err = f.readRange(cmd, ignore, use.rows)
	case args[0] == "-":
		err = f.readFile(cmd, args, cmd.InOrStdin(), ignore, use)
	default:
		file, openErr := os.Open(args[0])
		if openErr != nil {
			return fmt.Errorf("%w: check the path", openErr)
		}
		defer file.Close()
		err = f.readFile(cmd, args, file, ignore, use)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", f.name(args), err)
	}
	return nil
}

// readFile tells a raw recording from CSV by the content of the first file, which is open as first.
func (f *inputFlags) readFile(cmd *cobra.Command, args []string, first io.Reader, ignore []string, use inputUses) error {
	in := bufio.NewReader(first)
	isRaw := playback.Sniff(in)
	if !isRaw && len(args) > 1 {
		return usage.Error(errors.New("give one FILE: only a raw recording can be in several"))
	}
	if !isRaw {
		return f.readCSV(cmd, in, ignore, use.rows)
	}
	// A pipe cannot be opened again at its start, so it is read on from here.
	raw := playback.FromStream(f.name(args), in)
	if info, err := os.Stat(args[0]); args[0] != "-" && err == nil && info.Mode().IsRegular() {
		if raw, err = playback.Open(args...); err != nil {
			return err
		}
	} else if len(args) > 1 {
		return usage.Error(errors.New("a pipe must be the only input: join the files with cat"))
	}
	return errors.Join(use.raw(raw), raw.Close())
}

// csvFlags settle what a CSV file may leave open.
type csvFlags struct{ decimal, dateOrder string }

func (f *csvFlags) add(cmd *cobra.Command) {
	addChoice(cmd, &f.decimal, "decimal", "the file's decimal mark", "auto", "point", "comma")
	addChoice(cmd, &f.dateOrder, "date-order", "whether the day or the month comes first in 01/02/2026", "auto", string(recording.DayFirst), string(recording.MonthFirst))
}

func (f *csvFlags) csvOptions(ignore []string) recording.Options {
	options := recording.Options{Ignore: ignore, DecimalMark: map[string]byte{"point": '.', "comma": ','}[f.decimal]}
	if f.dateOrder != "auto" {
		options.DateOrder = recording.DateOrder(f.dateOrder)
	}
	return options
}

func (f *inputFlags) readCSV(cmd *cobra.Command, in io.Reader, ignore []string, use func(recording.Source) error) error {
	reader, err := recording.NewReader(in, f.csvOptions(ignore))
	if err != nil {
		return err
	}
	if len(reader.Text) > 0 {
		note(cmd, fmt.Sprintf("left out for holding no numbers: %.40q", reader.Text))
	}
	return errors.Join(use(reader), reader.Close())
}

func (f *inputFlags) readRange(cmd *cobra.Command, ignore []string, use func(recording.Source) error) error {
	warned := map[string]bool{}
	f.prometheus.Warn = func(text string) {
		if !warned[text] {
			warned[text] = true
			note(cmd, "Prometheus warns: "+text)
		}
	}
	rows, err := f.prometheus.Fetch(cmd.Context())
	if err != nil {
		return err
	}
	src, err := recording.Without(rows.Rows(), ignore...)
	if err == nil {
		err = use(src)
	}
	return errors.Join(err, rows.Close())
}

// setTimes reads --start and --end. They give a range from Prometheus, or else a window on a file.
func (f *inputFlags) setTimes(now time.Time) error {
	end, err := parseMoment(cmp.Or(f.end, "now"), now)
	if err != nil {
		return fmt.Errorf("--end: %w", err)
	}
	start, err := parseMoment(cmp.Or(f.start, "1h"), end)
	if err != nil {
		return fmt.Errorf("--start: %w", err)
	}
	if f.prometheus.URL != "" {
		f.prometheus.Start = start
		f.prometheus.End = end
		return f.prometheus.Validate()
	}
	if f.start != "" {
		f.window.Start = start
	}
	if f.end != "" {
		f.window.End = end
	}
	if f.end != "" && end.Before(start) {
		return fmt.Errorf("--start is %s, which is after --end: swap them", start.UTC().Format(time.RFC3339))
	}
	return nil
}

// parseMoment reads a time, or how long before another it was.
func parseMoment(text string, from time.Time) (time.Time, error) {
	if text == "now" {
		return from, nil
	}
	if ago, err := model.ParseDuration(strings.TrimPrefix(strings.TrimPrefix(text, "now"), "-")); err == nil && ago > 0 {
		return from.Add(-time.Duration(ago)), nil
	}
	return recording.ParseTime(text)
}

// note tells the user something that is no result and no error.
func note(cmd *cobra.Command, text string) { cmd.PrintErrln("microview:", report.Plain(text)) }
