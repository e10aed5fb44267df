package histone

import (
	"io"
	"strings"
	"testing"

	"histone.example/sdk/histonev1"
)

// zeros has any number of bytes, and counts those that are read.
type zeros struct{ read int }

func (z *zeros) ReadAt(buffer []byte, _ int64) (int, error) {
	clear(buffer)
	z.read += len(buffer)
	return len(buffer), nil
}

func TestAHugeIndexIsRefusedEarly(t *testing.T) {
	client := connect(t, Config{})
	for _, canSeek := range []bool{true, false} {
		var huge zeros
		index, most := io.Reader(io.NewSectionReader(&huge, 0, 1<<30)), 64<<20
		if !canSeek {
			index, most = io.MultiReader(index), largestHeldIndex+1
		}
		_, err := client.DecryptRegions(t.Context(), nil, index, io.Discard, &histonev1.DecryptRegionOptions{
			Input: byID("vcf"), Regions: &histonev1.Regions{Regions: []string{"chr2"}},
		})
		if ReasonOf(err) != "LIMIT_EXCEEDED" || !strings.Contains(err.Error(), "max_index_size") || huge.read > most {
			t.Errorf("%d bytes were read, and gave %v", huge.read, err)
		}
	}
}
