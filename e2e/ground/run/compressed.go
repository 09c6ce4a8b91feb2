package run

import (
	"compress/gzip"
	"encoding/json"
	"errors"
	"os"
)

// writeCompressed stores each service's columns as compressed JSON.
func writeCompressed[T columns | trafficColumns](path string, stored map[string]T) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	compressor := gzip.NewWriter(file)
	err = json.NewEncoder(compressor).Encode(stored)
	return errors.Join(err, compressor.Close(), file.Close())
}

func readCompressed[T columns | trafficColumns](path string) (map[string]T, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := gzip.NewReader(file)
	if err != nil {
		return nil, err
	}
	var stored map[string]T
	err = json.NewDecoder(text).Decode(&stored)
	return stored, err
}
