#include "client/cli/lists/values.h"

#include "absl/strings/ascii.h"
#include "base/text.h"
#include "formats/header_text.h"

namespace histone::cli::lists {
namespace {

// In the order of Field.
constexpr std::array<std::string_view, kFieldCount> kFieldNames = {
    "id",          "header",           "dataset",       "body_size",   "plaintext_size",
    "body_sha256", "plaintext_sha256", "plaintext_md5", "file_sha256", "file_md5",
    "file",        "file_size",        "name",          "body_path",   "index_of"};

// Only names that say what was measured, and with which hash: a wrong guess would later make a
// sound body fail. SDA's archive holds bodies without their headers.
constexpr auto kAliases = std::to_array<std::pair<std::string_view, Field>>({
    {"file_id", Field::kId},
    {"stable_id", Field::kId},
    {"file_stable_id", Field::kId},
    {"accession", Field::kId},
    {"accession_id", Field::kId},
    {"file_accession", Field::kId},
    {"file_accession_id", Field::kId},
    {"file_header", Field::kHeader},
    {"crypt4gh_header", Field::kHeader},
    {"header_hex", Field::kHeader},
    {"header_base64", Field::kHeader},
    {"dataset_id", Field::kDataset},
    {"dataset_stable_id", Field::kDataset},
    {"dataset_accession", Field::kDataset},
    {"dataset_accession_id", Field::kDataset},
    {"archive_file_size", Field::kBodySize},
    {"archive_size", Field::kBodySize},
    {"decrypted_file_size", Field::kPlaintextSize},
    {"decrypted_size", Field::kPlaintextSize},
    {"unencrypted_size", Field::kPlaintextSize},
    {"archive_sha256", Field::kBodySha256},
    {"decrypted_sha256", Field::kPlaintextSha256},
    {"unencrypted_sha256", Field::kPlaintextSha256},
    {"decrypted_md5", Field::kPlaintextMd5},
    {"unencrypted_md5", Field::kPlaintextMd5},
    {"encrypted_md5", Field::kFileMd5},
    {"path", Field::kFile},
    {"file_path", Field::kFile},
    {"file_name", Field::kFile},
    {"submission_file_path", Field::kName},
    {"archive_file_path", Field::kBodyPath},
    {"archive_path", Field::kBodyPath},
});

bool IsSameName(std::string_view a, std::string_view b) {
  const auto next = [](std::string_view& name) {
    while (!name.empty()) {
      const auto letter = static_cast<unsigned char>(name.front());
      name.remove_prefix(1);
      if (absl::ascii_isalnum(letter) || letter > 0x7f) return absl::ascii_tolower(letter);
    }
    return '\0';
  };
  while (true) {
    const char letter = next(a);
    if (letter != next(b)) return false;
    if (letter == '\0') return true;
  }
}

// Nothing else is sent, since the column may hold anything.
Status SetHeader(Bytes& header, std::string_view text) {
  if (std::optional<Bytes> bytes = formats::DecodeCrypt4ghText(text)) {
    header = *std::move(bytes);
    return OkStatus();
  }
  if (formats::MentionsHeader(text)) {
    return Error(Reason::kMalformed,
                 "the header's hex or base64 is cut short or has other text in it; export the row "
                 "again");
  }
  return Error(Reason::kNotThisFormat,
               "the header is not a Crypt4GH header in hex or base64; check the row's columns");
}

// As a spreadsheet shows it: 1,048,576, 1.048.576 or 1 048 576.
std::optional<uint64_t> ParseGrouped(std::string_view text) {
  const size_t first = text.find_first_not_of("0123456789");
  if (first == 0 || first > 3 || text.front() == '0') return std::nullopt;
  // 12.000 may as well be twelve.
  if (text.substr(first) == ".000" || text.substr(first) == ",000") return std::nullopt;
  for (const std::string_view separator : {",", ".", " ", "'", "\u00a0", "\u202f"}) {
    std::string digits(text.substr(0, first));
    std::string_view rest = text.substr(first);
    while (rest.starts_with(separator) && rest.size() >= separator.size() + 3) {
      digits += rest.substr(separator.size(), 3);
      rest.remove_prefix(separator.size() + 3);
    }
    if (rest.empty()) return ParseUnsigned(digits);
  }
  return std::nullopt;
}

// What MySQL, R, pandas and spreadsheets write in place of a missing value.
bool IsWordForMissing(std::string_view text) {
  constexpr auto kWords =
      std::to_array<std::string_view>({"NULL", "null", "NA", "N/A", "#N/A", "NaN", "nan"});
  return std::ranges::count(kWords, text) > 0;
}

Status SetSize(std::optional<uint64_t>& size, Field field, std::string_view text) {
  // A column with gaps comes out of a data frame as 12.0.
  std::string_view digits = text;
  if (digits.ends_with(".0") || digits.ends_with(".00")) digits = text.substr(0, text.rfind('.'));
  size = ParseUnsigned(digits);
  if (!size) size = ParseGrouped(digits);
  if (size) return OkStatus();
  return Error(Reason::kInvalidArgument,
               "the {} {} is not a number of bytes; write all its digits and nothing else",
               NameOf(field), Quoted(text));
}

Status SetChecksum(Bytes& checksum, size_t size, Field field, std::string_view text) {
  for (const bool is_base64 : {false, true}) {
    checksum = formats::DecodeExported(text, is_base64).value_or(Bytes());
    if (checksum.size() == size) return OkStatus();
  }
  return Error(Reason::kInvalidArgument, "the {} is not {} hex digits; check the row's columns",
               NameOf(field), 2 * size);
}

// Archives record a name as it was uploaded: from the inbox's top, and with the encrypted ending.
std::string_view ContentName(std::string_view text) {
  constexpr std::string_view kEnding = ".c4gh";
  if (text.starts_with('/')) text.remove_prefix(1);
  if (Lowered(text).ends_with(kEnding)) text.remove_suffix(kEnding.size());
  return text;
}

}  // namespace

std::string_view NameOf(Field field) { return kFieldNames[static_cast<size_t>(field)]; }

std::optional<Field> FieldNamed(std::string_view name) {
  for (size_t i = 0; i < kFieldCount; ++i) {
    if (IsSameName(name, kFieldNames[i])) return static_cast<Field>(i);
  }
  for (const auto& [alias, field] : kAliases) {
    if (IsSameName(name, alias)) return field;
  }
  return std::nullopt;
}

Status SetFromCell(Row& row, Field field, std::string_view text) {
  if (text == "\\N") return OkStatus();
  if ((field == Field::kId && text == "NULL") ||
      (field == Field::kDataset && IsWordForMissing(text))) {
    return Error(Reason::kInvalidArgument,
                 "the {} {} may be a name or stand for none; empty the cell, or give the row in "
                 "JSON Lines if it is a name",
                 NameOf(field), Quoted(text));
  }
  return SetField(row, field, text);
}

Status SetField(Row& row, Field field, std::string_view text) {
  client::NewFile& file = row.file;
  const bool is_name = field == Field::kId || field == Field::kDataset;
  if (text.empty() || (!is_name && IsWordForMissing(text))) return OkStatus();
  if (is_name && !IsUtf8(text)) {
    return Error(Reason::kInvalidArgument, "the {} {} is not UTF-8; save the list as UTF-8",
                 NameOf(field), Quoted(text));
  }
  switch (field) {
    case Field::kId:
      file.id = text;
      break;
    case Field::kDataset:
      if (text.starts_with('{') && text.ends_with('}')) {
        return Error(Reason::kInvalidArgument,
                     "the dataset {} is an array; give the file one row for each dataset",
                     Quoted(text));
      }
      file.datasets.emplace_back(text);
      break;
    case Field::kHeader:
      return SetHeader(file.header, text);
    case Field::kBodySize:
      return SetSize(file.body_size, field, text);
    case Field::kPlaintextSize:
      return SetSize(file.plaintext_size, field, text);
    case Field::kBodySha256:
      return SetChecksum(file.checksums.body_sha256, 32, field, text);
    case Field::kPlaintextSha256:
      return SetChecksum(file.checksums.plaintext_sha256, 32, field, text);
    case Field::kPlaintextMd5:
      return SetChecksum(file.checksums.plaintext_md5, 16, field, text);
    case Field::kFileSha256:
      return SetChecksum(file.checksums.file_sha256, 32, field, text);
    case Field::kFileMd5:
      return SetChecksum(file.checksums.file_md5, 16, field, text);
    case Field::kFileSize:
      return SetSize(row.size, field, text);
    case Field::kFile:
      row.path = text;
      break;
    case Field::kName:
      row.name = ContentName(text);
      break;
    case Field::kBodyPath:
      row.body_path = text;
      break;
    case Field::kIndexOf:
      row.index_of = text;
      break;
  }
  return OkStatus();
}

}  // namespace histone::cli::lists
