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

// readRows reads a source whose columns are named SERVICE/FEATURE.
func (in *input) readRows(ctx context.Context, src recording.Source) error {
	services, err := in.splitColumns(src.Names())
	if err != nil {
		return err
	}
	var r recording.Row
	for ctx.Err() == nil {
		err := src.Read(&r)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		for i := range services {
			if err := services[i].add(r); err != nil {
				return err
			}
		}
		if in.isDone(r.Time) {
			return nil
		}
	}
	return errors.New("interrupted")
}
