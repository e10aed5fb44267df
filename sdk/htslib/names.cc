#include "sdk/htslib/names.h"

#include <fmt/format.h>
#include <htslib/hts_log.h>

#include <algorithm>
#include <array>
#include <filesystem>

#include "base/text.h"

namespace histone::htslib {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kEncrypted = ".c4gh";
constexpr std::array kIndexEndings = {".csi", ".bai", ".tbi", ".crai"};
constexpr std::array kDataEndings = {".bam", ".cram", ".bcf", ".vcf.gz", ".vcf.bgz", ".sam.gz"};

std::string_view PlainName(std::string_view name) {
  if (name.ends_with(kEncrypted)) name.remove_suffix(kEncrypted.size());
  return name;
}

bool EndsInAny(std::string_view name, const auto& endings) {
  return std::ranges::any_of(endings, [&](const char* ending) { return name.ends_with(ending); });
}

bool IsUrl(std::string_view name) { return name.find("://") != std::string_view::npos; }

// For a file in another folder, that is likely to be the index of another sample.
bool HasNamesakeIndex(const fs::path& file) {
  std::error_code ignored;
  return !fs::equivalent(file.parent_path(), ".", ignored) &&
         WarnsOfNamesakeIndex(file.native(), "FILE##idx##crypt4gh:INDEX");
}

}  // namespace

bool WarnsOfNamesakeIndex(std::string_view name, std::string_view advice) {
  const size_t slash = name.rfind('/');
  if (slash == std::string_view::npos) return false;
  const std::string_view last = name.substr(slash + 1);
  for (const std::string_view stem : {last, last.substr(0, last.rfind('.'))}) {
    for (const char* ending : kIndexEndings) {
      const std::string index = std::string(stem) + ending;
      if (std::error_code ignored; !fs::exists(index, ignored)) continue;
      const std::string text = fmt::format(
          "not looking for the index of {}, since htslib would take {} in the working folder for "
          "it; write {}, or work in another folder",
          ShownName(name), Quoted(index), advice);
      hts_log(HTS_LOG_WARNING, "histone", "%s", text.c_str());
      return true;
    }
  }
  return false;
}

bool PassesForRemote(const std::string& name) {
  // A query can end like anything.
  const std::string_view path =
      std::string_view(name).substr(0, IsUrl(name) ? name.find('?') : name.size());
  return EndsInAny(PlainName(path), kDataEndings) && (IsUrl(name) || !HasNamesakeIndex(name));
}

bool IsIndexName(std::string_view name) { return EndsInAny(PlainName(name), kIndexEndings); }

std::vector<std::string> IndexCandidates(const std::string& name) {
  // htslib first asks for the data file's whole name with an ending added: x.bam.c4gh.bai.
  const std::string ending = fs::path(name).extension();
  const std::string data = name.substr(0, name.size() - ending.size());
  if (ending == kEncrypted || !data.ends_with(kEncrypted)) return {name};
  const std::string plain(PlainName(data));
  const std::string whole = plain + ending;
  const std::string brief = fs::path(plain).replace_extension(ending);
  return {name, whole, whole + std::string(kEncrypted), brief, brief + std::string(kEncrypted)};
}

std::string ShownName(std::string_view name) {
  if (!IsUrl(name)) return Quoted(name);
  // Both the query and what comes before the host may hold a secret.
  std::string url(name.substr(0, name.find('?')));
  const size_t host = url.find("//") + 2;
  const size_t sign = url.rfind('@', url.find('/', host));
  if (sign != std::string::npos && sign >= host) url.erase(host, sign + 1 - host);
  return Quoted(url);
}

}  // namespace histone::htslib
