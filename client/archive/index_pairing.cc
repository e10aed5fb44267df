#include <algorithm>
#include <tuple>

#include "base/error.h"
#include "client/archive/file_names.h"
#include "histone/archive.h"

namespace histone::client {

void IndexPairing::Add(std::string_view id, uint64_t line, std::string_view name,
                       std::string_view index_of) {
  const std::string indexed = IndexedName(name);
  const Kind kind = !index_of.empty()  ? Kind::kNamedIndex
                    : !indexed.empty() ? Kind::kIndex
                                       : Kind::kIndexed;
  if (kind == Kind::kIndexed ? !TakesIndex(name) : id.empty()) return;
  entries_.push_back({std::hash<std::string>()(Lowered(kind == Kind::kIndex ? indexed : name)),
                      ids_.size(), static_cast<uint32_t>(line), kind});
  ids_.append(id).push_back('\0');
  if (kind == Kind::kNamedIndex) ids_.append(index_of).push_back('\0');
}

StatusOr<std::string_view> IndexPairing::FileOf(const Entry& index) const {
  if (index.kind == Kind::kNamedIndex) return IdAt(index.offset + IdAt(index.offset).size() + 1);
  const auto files =
      std::ranges::equal_range(entries_, std::pair(Kind::kIndexed, index.hash), {},
                               [](const Entry& each) { return std::pair(each.kind, each.hash); });
  if (files.empty()) return std::string_view();
  if (IdAt(files.front().offset) == IdAt(files.back().offset)) return IdAt(files.front().offset);
  return Error(Reason::kInvalidArgument,
               "its name goes with those on lines {} and {}; say which in the column index_of",
               files.front().line, files.back().line);
}

StatusOr<Pairings> IndexPairing::Record(const Client& client, const TakeOutcome& take) {
  constexpr size_t kPairsPerCall = 1024;
  std::ranges::sort(entries_, {}, [this](const Entry& each) {
    return std::tuple(each.kind, each.hash, IdAt(each.offset));
  });
  Pairings counts;
  std::vector<FileUpdate> pairs;
  std::vector<uint64_t> lines;
  const auto fail = [&](std::string_view id, uint64_t line, const Status& error) {
    return take({std::string(id), line, InContext(error, "it is registered, but not as an index")});
  };
  const auto send = [&]() -> Status {
    ASSIGN_OR_RETURN(const FileChanges changes, UpdateFiles(client, pairs));
    for (size_t i = 0; i < changes.size(); ++i) {
      counts.paired += changes[i].ok() ? 1 : 0;
      if (!changes[i].ok()) RETURN_IF_ERROR(fail(pairs[i].id, lines[i], changes[i].status()));
    }
    pairs.clear();
    lines.clear();
    return OkStatus();
  };
  for (const Entry& entry : entries_) {
    if (entry.kind == Kind::kIndexed) continue;
    const StatusOr<std::string_view> file = FileOf(entry);
    if (!file.ok()) {
      RETURN_IF_ERROR(fail(IdAt(entry.offset), entry.line, file.status()));
    } else if (file->empty()) {
      ++counts.unpaired;
    } else {
      pairs.push_back({.id = std::string(IdAt(entry.offset)), .index_of = std::string(*file)});
      lines.push_back(entry.line);
    }
    if (pairs.size() == kPairsPerCall) RETURN_IF_ERROR(send());
  }
  if (!pairs.empty()) RETURN_IF_ERROR(send());
  return counts;
}

}  // namespace histone::client
