package explain

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/microview-io/microview/cmd/internal/playback"
	"github.com/microview-io/microview/cmd/internal/recording"
	"github.com/microview-io/microview/lmap"
)

// ReadFile adds a recording, which is raw or CSV, and gzipped or not.
func (s *Scene) ReadFile(ctx context.Context, path string, options recording.Options) error {
	file, err := os.Open(path)
	if err != nil {
		return fmt.Errorf("%w: check the path", err)
	}
	defer file.Close()
	return s.Read(ctx, path, file, options)
}

// Read adds such a recording from a stream. The name is for messages.
func (s *Scene) Read(ctx context.Context, name string, stream io.Reader, options recording.Options) error {
	in := s.newInput(name)
	buffered := bufio.NewReader(stream)
	var err error
	if playback.Sniff(buffered) {
		err = in.readRaw(ctx, playback.FromStream(name, buffered))
	} else {
		err = in.readCSV(ctx, buffered, options)
	}
	switch {
	case err != nil:
		return fmt.Errorf("%s: %w", name, err)
	case !in.hasRows:
		s.note(name + " has no rows")
	case in.isLaterDay:
		s.note(name + " begins a day or more after --at, so all of it is taken as normal")
	}
	return nil
}

func (in *input) readCSV(ctx context.Context, stream io.Reader, options recording.Options) error {
	reader, err := recording.NewReader(stream, options)
	if err != nil {
		return err
	}
	if len(reader.Text) > 0 {
		in.scene.note(fmt.Sprintf("%s: left out for holding no numbers: %s", in.name, listNames(reader.Text)))
	}
	return errors.Join(in.readRows(ctx, reader), reader.Close())
}

// serviceColumns says which of a source's columns are one service's features.
type serviceColumns struct {
	track   *track
	columns []int
}

// readRows reads a source whose columns are named SERVICE/FEATURE.
func (in *input) readRows(ctx context.Context, src recording.Source) error {
	services, err := in.splitColumns(src.Names())
	if err != nil {
		return err
	}
	var r recording.Row
	var values []float64
	for ctx.Err() == nil {
		err := src.Read(&r)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		for _, service := range services {
			values = values[:0]
			for _, i := range service.columns {
				values = append(values, r.Values[i])
			}
			if err := service.track.add(row{time: r.Time, values: values}); err != nil {
				return err
			}
		}
		if in.isDone(r.Time) {
			return nil
		}
	}
	return errors.New("interrupted")
}

func (in *input) splitColumns(names []string) ([]serviceColumns, error) {
	var services []serviceColumns
	var ownerless []string
	index := map[string]int{}
	for i, name := range names {
		if recording.IsVerdict(name) {
			continue
		}
		service, metric, found := recording.SplitColumn(name)
		if !found {
			ownerless = append(ownerless, name)
			continue
		}
		if _, known := index[service]; !known {
			index[service] = len(services)
			services = append(services, serviceColumns{track: in.track(service)})
		}
		s := &services[index[service]]
		// A source's names are distinct, so each feature gets the next place.
		s.track.column(feature{metric: metric, description: lmap.GuessDescription(metric)})
		s.columns = append(s.columns, i)
	}
	if len(services) == 0 {
		return nil, fmt.Errorf("no column is named SERVICE/FEATURE, like api/requests_total: the columns are %s", listNames(names))
	}
	if len(ownerless) > 0 {
		in.scene.note(fmt.Sprintf("%s: left out for not being named SERVICE/FEATURE: %s", in.name, listNames(ownerless)))
	}
	return services, nil
}
