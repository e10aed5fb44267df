// Extract decrypts a registered file, or genomic regions of it, given only its id.
package main

import (
	"context"
	"io"
	"log"
	"os"

	histone "histone.example/sdk"
	"histone.example/sdk/histonev1"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) < 3 {
		log.Fatal("usage: extract FILE-ID NEW-FILE [REGION...]")
	}
	if err := extract(context.Background(), os.Args[1], os.Args[2], os.Args[3:]); err != nil {
		log.Fatal(err)
	}
}

func extract(ctx context.Context, id, path string, regions []string) error {
	client, err := histone.Dial(histone.Config{})
	if err != nil {
		return err
	}
	defer client.Close()
	input := &histonev1.Input{Open: &histonev1.OpenOptions{FileId: id}}
	return histone.WriteFile(path, 0o600, func(out io.Writer) error {
		if len(regions) == 0 {
			_, err := client.Decrypt(ctx, nil, out, &histonev1.DecryptOptions{Input: input})
			return err
		}
		options := &histonev1.DecryptRegionOptions{Input: input, Regions: &histonev1.Regions{Regions: regions}}
		_, err := client.DecryptRegions(ctx, nil, nil, out, options)
		return err
	})
}
