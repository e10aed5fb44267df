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
  kFileMd5,
  kFile,
  kFileSize,
  kName,
  kBodyPath,
  kIndexOf,
};
inline constexpr size_t kFieldCount = 15;

struct Row {
  // Where it starts, counted from 1.
  uint64_t line = 0;
  // If `status` is not OK, the rest is as much as could be read.
  client::NewFile file;
  Status status;
  std::string name;
  std::string body_path;
  std::string index_of;
  // Of an upload.
  std::string path;
  std::optional<uint64_t> size;
};

std::string_view NameOf(Field field);
// Case, spaces and punctuation do not count.
std::optional<Field> FieldNamed(std::string_view name);

// Leaves `row` alone if `text` stands for no value. An error never repeats a header.
Status SetField(Row& row, Field field, std::string_view text);
// The same for a cell of a table, which unlike JSON cannot tell a missing value from a name.
Status SetFromCell(Row& row, Field field, std::string_view text);

}  // namespace histone::cli::lists

#endif  // HISTONE_CLIENT_CLI_LISTS_VALUES_H_
