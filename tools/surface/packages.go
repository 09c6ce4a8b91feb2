package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

const module = "github.com/microview-io/microview/"

// wireFormats names, for each package, the format that its tagged fields are part of.
var wireFormats = map[string]string{
	"cmd/microview":                "output",
	"fabric":                       "output",
	"internal/anomaly":             "output",
	"cmd/internal/doctor":          "output",
	"cmd/internal/evaluation":      "output",
	"cmd/internal/fabricreport":    "output",
	"cmd/internal/netreport":       "output",
	"cmd/internal/report":          "output",
	"internal/anomaly/nodeapi":     "api",
	"internal/incident/hubapi":     "api",
	"internal/incident":            "api",
	"hooks/internal/webhook":       "webhook",
	"hub/internal/alerts":          "alerts",
	"internal/sdkwire":             "sdk-socket",
	"internal/control/controlpb":   "control-stream",
	"internal/tracespb":            "window-stream",
	"collector/microviewextension": "collector",
	"collector/microviewprocessor": "collector",
}

// exportedAs names the package by which users know the fields of an internal one.
var exportedAs = map[string]string{"internal/anomaly": "hooks"}

// listedPackage is a package as go list gives it.
type listedPackage struct {
	ImportPath, Name, Dir, Export string
	GoFiles                       []string
	DepOnly                       bool
}

func (f facts) addModule(folder, pattern string) error {
	list := exec.Command("go", "-C", folder, "list", "-deps", "-export", "-json=ImportPath,Name,Dir,Export,GoFiles,DepOnly", pattern)
	list.Stderr = os.Stderr
	out, err := list.Output()
	if err != nil {
		return fmt.Errorf("go list: %w", err)
	}
	names := aliases{}
	exports := map[string]string{}
	files := token.NewFileSet()
	config := types.Config{Importer: importer.ForCompiler(files, "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })}
	// go list puts a package after those that it imports, so their export data is known when it is checked.
	packages := json.NewDecoder(bytes.NewReader(out))
	for packages.More() {
		var p listedPackage
		if err := packages.Decode(&p); err != nil {
			return err
		}
		exports[p.ImportPath] = p.Export
		path := strings.TrimPrefix(p.ImportPath, module)
		public := p.Name != "main" && !slices.ContainsFunc(strings.Split(path, "/"), func(part string) bool { return part == "internal" || part == "e2e" })
		if p.DepOnly || !public && wireFormats[path] == "" {
			continue
		}
		var sources []*ast.File
		for _, name := range p.GoFiles {
			source, err := parser.ParseFile(files, filepath.Join(p.Dir, name), nil, parser.SkipObjectResolution)
			if err != nil {
				return err
			}
			sources = append(sources, source)
		}
		if err := f.addPackage(&config, p.ImportPath, files, sources, public, names); err != nil {
			return err
		}
	}
	return nil
}

func (f facts) addPackage(config *types.Config, path string, files *token.FileSet, sources []*ast.File, public bool, names aliases) error {
	info := &types.Info{Types: map[ast.Expr]types.TypeAndValue{}}
	p, err := config.Check(path, files, sources, info)
	if err != nil {
		return err
	}
	if public {
		names.add(p)
		f.addExports(p, names)
	}
	path = strings.TrimPrefix(path, module)
	if wire := wireFormats[path]; wire != "" {
		for _, source := range sources {
			f.addTags(wire, cmp.Or(exportedAs[path], p.Name()), source, info)
		}
	}
	return nil
}
