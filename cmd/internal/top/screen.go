package top

import (
	"context"
	"net/url"
	"os"
	"strings"
	"time"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/colorprofile"

	"github.com/microview-io/microview/cmd/internal/report"
)

// refresh is the time from the end of one look at the source to the start of the next.
const refresh = 500 * time.Millisecond

// Run takes over a terminal, and shows a source from its first snapshot on, until ctx ends or the user quits.
func Run(ctx context.Context, source Source, first Snapshot, in, out *os.File) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	s := &screen{ctx: ctx, source: source, view: view{terminal: report.NewTerminal(out, out), title: source.Name()}}
	s.view.update(first, nil)
	program := tea.NewProgram(s,
		tea.WithInput(terminalInput{File: in, closed: cancel}),
		tea.WithOutput(out),
		// The caller turns SIGINT and SIGTERM into the end of ctx.
		tea.WithoutSignalHandler(),
		// Package report decides whether there is colour, as it does for every other command.
		tea.WithColorProfile(colorprofile.ANSI),
	)
	if _, err := program.Run(); err != nil {
		return err
	}
	return s.err
}

// screen connects a view and its source to Bubble Tea, which owns the terminal. Bubble Tea calls
// Init, Update and View from one goroutine, and runs each tea.Cmd on another.
type screen struct {
	ctx           context.Context
	source        Source
	view          view
	width, height int
	// err is the fault that ended the program, if there was one.
	err error
}

// These messages carry the results of work that was done in the background.
type (
	snapshotMsg struct {
		snapshot Snapshot
		err      error
	}
	// footerMsg is a text to show until the next key.
	footerMsg string
	resumeMsg struct{ err error }
)

// Init implements tea.Model.
func (s *screen) Init() tea.Cmd {
	// With tea.WithContext, the end of ctx would count as a failure and not as a request to quit.
	quitWhenDone := func() tea.Msg {
		<-s.ctx.Done()
		return tea.Quit()
	}
	return tea.Batch(quitWhenDone, s.nextSnapshot())
}

// Update implements tea.Model.
func (s *screen) Update(msg tea.Msg) (tea.Model, tea.Cmd) {
	switch msg := msg.(type) {
	case tea.WindowSizeMsg:
		s.width, s.height = msg.Width, msg.Height
	case tea.KeyPressMsg:
		return s, s.perform(s.view.press(msg))
	case snapshotMsg:
		s.view.update(msg.snapshot, msg.err)
		return s, s.nextSnapshot()
	case footerMsg:
		s.view.message = string(msg)
	case resumeMsg:
		if msg.err != nil {
			s.err = msg.err
			return s, tea.Quit
		}
	}
	return s, nil
}

// View implements tea.Model.
func (s *screen) View() tea.View {
	var lines []string
	for _, l := range s.view.draw(s.width, s.height) {
		lines = append(lines, l.String())
	}
	frame := tea.NewView(strings.Join(lines, "\n"))
	frame.AltScreen = true
	// Pasted text then arrives as keys, which the filter takes like any others.
	frame.DisableBracketedPasteMode = true
	return frame
}

func (s *screen) perform(a action) tea.Cmd {
	switch a {
	case quit:
		return tea.Quit
	case suspend:
		return tea.Exec(suspension{}, func(err error) tea.Msg { return resumeMsg{err} })
	case open:
		s.view.message = "Opening the page…"
		return s.openPage(s.view.link())
	default:
		return nil
	}
}

// nextSnapshot is called again only when its result has arrived, so the source gets one call of Look at a time.
func (s *screen) nextSnapshot() tea.Cmd {
	return tea.Tick(refresh, func(time.Time) tea.Msg {
		snapshot, err := s.source.Look(s.ctx)
		return snapshotMsg{snapshot, err}
	})
}

func (s *screen) openPage(node, fragment string) tea.Cmd {
	return func() tea.Msg {
		page, err := s.source.Page(s.ctx, node)
		if err != nil {
			return footerMsg(err.Error())
		}
		message := footerMsg("The page is at " + page.Redacted())
		page.RawFragment = fragment
		// This cannot fail, because the fragment is escaped.
		page.Fragment, _ = url.PathUnescape(page.RawFragment)
		Browse(page)
		return message
	}
}
