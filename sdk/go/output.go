package histone

import (
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// WriteFile makes a new file of what write gives it. The file appears whole and durable, or not at
// all, and replaces none. Its file system must have hard links.
func WriteFile(path string, mode fs.FileMode, write func(io.Writer) error) error {
	if _, err := os.Lstat(path); err == nil {
		return &fs.PathError{Op: "create", Path: path, Err: fs.ErrExist}
	}
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer folder.Close()
	pending, err := os.OpenFile(filepath.Join(folder.Name(), ".histone-"+rand.Text()), os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	defer os.Remove(pending.Name())
	defer pending.Close()
	if err := write(pending); err != nil {
		return err
	}
	if err := errors.Join(pending.Sync(), pending.Close()); err != nil {
		return err
	}
	// Unlike a rename, a link never replaces.
	if err := os.Link(pending.Name(), path); err != nil {
		return err
	}
	return folder.Sync()
}
