// The Go client, as tests/interop/test_clients.py drives it.
package main

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"

	histone "histone.example/sdk"
	"histone.example/sdk/histonev1"
)

func stream(ctx context.Context, client *histone.Client, call string) error {
	file, fileErr := os.ReadFile("file")
	content, contentErr := os.ReadFile("content")
	if err := errors.Join(fileErr, contentErr); err != nil {
		return err
	}
	// A buffer cannot go back.
	source, wrong := bytes.NewBuffer(file), errors.New("the content differs")
	if call == "verify" {
		reply, err := client.Verify(ctx, source, nil)
		if err == nil && reply.GetPlaintextSize() != uint64(len(content)) {
			return wrong
		}
		return err
	}
	var out bytes.Buffer
	_, err := client.Decrypt(ctx, source, &out, nil)
	if err == nil && !bytes.Equal(out.Bytes(), content) {
		return wrong
	}
	return err
}

func perform(ctx context.Context, client *histone.Client, call string) (err error) {
	switch call {
	case "get":
		_, err = client.Keys.GetKey(ctx, &histonev1.GetKeyRequest{Name: "archive"})
	case "rotate":
		_, err = client.Keys.RotateKey(ctx, &histonev1.RotateKeyRequest{Name: "rotated"})
	case "update":
		updates := []*histonev1.FileUpdate{{Id: "registered", Name: "a"}}
		_, err = client.Datasets.UpdateFiles(ctx, &histonev1.UpdateFilesRequest{Files: updates})
	default:
		err = stream(ctx, client, call)
	}
	return err
}

func report(err error) {
	if err == nil {
		fmt.Println("OK")
		return
	}
	fmt.Fprintln(os.Stderr, err)
	fmt.Println(cmp.Or(histone.ReasonOf(err), "UNKNOWN"))
}

func main() {
	client, err := histone.Dial(histone.Config{Plaintext: len(os.Args) > 1})
	report(err)
	for calls := bufio.NewScanner(os.Stdin); err == nil && calls.Scan(); {
		report(perform(context.Background(), client, calls.Text()))
	}
}
