// Ground is the proving ground. It breaks real programs under real load while
// microview watches, and scores detectors on what was recorded. See docs/ground.md.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"syscall"
)

func main() {
	log.SetFlags(log.Ltime)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	err := dispatch(ctx, os.Args[1:])
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "ground:", err)
		os.Exit(1)
	}
}

func dispatch(ctx context.Context, arguments []string) error {
	commands := map[string]func(context.Context, []string) error{
		"record": recordCommand,
		"score":  scoreCommand,
		"cost":   costCommand,
	}
	if len(arguments) == 0 || commands[arguments[0]] == nil {
		return errors.New("the commands are record, score and cost; each takes -h")
	}
	return commands[arguments[0]](ctx, arguments[1:])
}

func newFlags(usage string) *flag.FlagSet {
	flags := flag.NewFlagSet(usage, flag.ExitOnError)
	flags.Usage = func() {
		fmt.Fprintln(os.Stderr, "Usage: ground", usage)
		flags.PrintDefaults()
	}
	return flags
}
