#include "formats/traits.h"

#include <algorithm>
#include <array>

#include "formats/tanker/layout.h"

namespace histone::formats {
namespace {

// Each is authenticated as a whole or, in Crypt4GH, in segments whose borders nobody chooses. Not
// here, on purpose:
// - tanker-v4 and v8, whose chunks have a chosen size and fit into any file of the same key;
// - the Crypt4GH drafts, whose upgrade makes an edit list from the content's length.
constexpr auto kCutNowhereChosen = std::to_array<std::string_view>(
    {"", "crypt4gh", "crypt4gh-aead", "saltpack", "saltpack-v1", "bdap", "tanker", "tanker-v1",
     "tanker-v2", "tanker-v3", "tanker-v5", "tanker-v6", "tanker-v7", "tanker-v9", "tanker-v10",
     "tanker-v11"});

}  // namespace

bool MayBeCutAnywhere(std::string_view format) {
  return std::ranges::count(kCutNowhereChosen, format) == 0;
}

bool NeedsStoredKeyForEachFile(std::string_view format) {
  const tanker::Layout* layout = tanker::Layout::Named(format);
  return layout != nullptr && layout->iv == tanker::Iv::kZero;
}

}  // namespace histone::formats
