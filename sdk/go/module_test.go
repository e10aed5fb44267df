package histone

import (
	"os"
	"reflect"
	"regexp"
	"strings"
	"testing"
)

// No dependency may ask for more than this line does, and `go vet` holds our own code to it.
func TestTheModuleNeedsNoNewerGoThanTheSensitiveDataArchive(t *testing.T) {
	if !strings.Contains(string(must(os.ReadFile("go.mod"))), "\ngo 1.25.0\n") {
		t.Error("go.mod does not say go 1.25.0")
	}
}

func TestTheReadmeNamesWhatAClientHas(t *testing.T) {
	readme, client := string(must(os.ReadFile("README.md"))), reflect.TypeFor[*Client]()
	cells := regexp.MustCompile("(?m)^\\| `client\\.([^|]*)").FindAllStringSubmatch(readme, -1)
	if len(cells) == 0 {
		t.Fatal("the table is gone")
	}
	for _, cell := range cells {
		for name := range strings.SplitSeq(cell[1], "`, `") {
			name = regexp.MustCompile(`^\w+`).FindString(name)
			_, isMethod := client.MethodByName(name)
			_, isField := client.Elem().FieldByName(name)
			if !isMethod && !isField {
				t.Error("a Client has no ", name)
			}
		}
	}
}
