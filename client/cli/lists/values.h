#ifndef HISTONE_CLIENT_CLI_LISTS_VALUES_H_
#define HISTONE_CLIENT_CLI_LISTS_VALUES_H_

#include <cstdint>
#include <optional>
#include <string_view>

#include "base/error.h"
#include "histone/datasets.h"

// What a list can say about a file, and the ways in which that is written.
namespace histone::cli::lists {

enum class Field : uint8_t {
  kId,
  kHeader,
  kDataset,
  kBodySize,
  kPlaintextSize,
  kBodySha256,
  kPlaintextSha256,
  kPlaintextMd5,
  kFileSha256,
};
inline constexpr size_t kFieldCount = 9;

std::string_view NameOf(Field field);
// Case, spaces and punctuation do not count.
std::optional<Field> FieldNamed(std::string_view name);

// Leaves `file` alone if `text` stands for no value. An error never repeats a header.
Status SetField(client::NewFile& file, Field field, std::string_view text);
// The same for a cell of a table, which unlike JSON cannot tell a missing value from a name.
Status SetFromCell(client::NewFile& file, Field field, std::string_view text);

}  // namespace histone::cli::lists

#endif  // HISTONE_CLIENT_CLI_LISTS_VALUES_H_
