package histone

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestTextIsUTF8OrWhatItsMarkNames(t *testing.T) {
	path := filepath.Join(t.TempDir(), "token")
	for saved, isText := range map[string]bool{
		"ab": true, "\ufeffab": true, "\xff\xfea\x00b\x00": true, "\xfe\xff\x00a\x00b": true,
		"a\x00b\x00": false, "a\xe9b": false,
	} {
		if err := os.WriteFile(path, []byte(saved), 0o600); err != nil {
			t.Fatal(err)
		}
		text, err := readText(path)
		if isText && string(text) != "ab" || !isText && (err == nil || !strings.Contains(err.Error(), "UTF-8")) {
			t.Errorf("%q gave %q, %v", saved, text, err)
		}
	}
}
