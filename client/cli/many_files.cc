#include "client/cli/many_files.h"

#include <algorithm>
#include <filesystem>
#include <map>

#include "base/file.h"
#include "base/text.h"
#include "client/cli/failures.h"

namespace histone::cli {
namespace {

std::string NameIn(const std::string& path) {
  const bool has_query = WithoutUrlSecrets(path) != path;
  return std::filesystem::path(has_query ? path.substr(0, path.find('?')) : path).filename();
}

}  // namespace

ManyFiles::ManyFiles(Flags& flags, const std::string& help) {
  flags.Positional("FILE", help + "; several with --output-dir (default: stdin)", Into(paths_),
                   Count::kAny);
  flags.Option("--output-dir", "DIR", "Write each file's result here, and go on after a failure",
               Into(folder_));
}

Status ManyFiles::Check(const OutputFlags& output, bool for_one_file) const {
  if (folder_.empty()) {
    if (paths_.size() <= 1) return OkStatus();
    return UsageError(
        fmt::format("{} files were named, starting with {} and {}; give --output-dir for their "
                    "results, or -o before a single output",
                    paths_.size(), Quoted(paths_[0]), Quoted(paths_[1])));
  }
  if (!output.path().empty()) return UsageError("give -o or --output-dir, not both");
  if (paths_.empty() || std::ranges::any_of(paths_, IsStandardStream)) {
    return UsageError("--output-dir needs files with names, not stdin");
  }
  if (paths_.size() > 1 && (for_one_file || output.has_header_apart())) {
    return UsageError("--header, --file-id and --index are for one file only");
  }
  return OkStatus();
}

Status ManyFiles::Run(Session& session, const OutputFlags& output,
                      const std::function<std::string(std::string)>& rename,
                      const Work& work) const {
  namespace fs = std::filesystem;
  if (folder_.empty()) {
    ASSIGN_OR_RETURN(const Record report,
                     work(paths_.empty() ? "" : paths_.front(), output.path()));
    return session.Commit(report);
  }
  // Even with --force, no result may take the place of another, or of an input.
  std::error_code error;
  const auto place = [&](const fs::path& path) {
    if (client::IsUrl(path.native())) return path;
    return fs::weakly_canonical(fs::absolute(path, error), error);
  };
  std::map<fs::path, std::string> taken;
  for (const auto* inputs : {&paths_, &spared_}) {
    for (const std::string& path : *inputs) taken[place(path)] = "the input " + Quoted(path);
  }
  std::vector<std::string> outputs;
  for (const std::string& path : paths_) {
    outputs.push_back(fs::path(folder_) / rename(NameIn(path)));
    const auto [other, is_new] = taken.emplace(place(outputs.back()), "that of " + Quoted(path));
    if (is_new) continue;
    return UsageError(fmt::format("the result of {} would replace {}; use another folder for it",
                                  Quoted(path), other->second));
  }
  error.clear();
  if (!client::IsUrl(folder_)) {
    RETURN_IF_ERROR(CheckIsLocalPath(folder_));
    fs::create_directories(folder_, error);
  }
  if (error) return IoError("cannot create " + Quoted(folder_), error.value());
  return RunInFolder(session, outputs, work);
}

Status ManyFiles::RunInFolder(Session& session, const std::vector<std::string>& outputs,
                              const Work& work) const {
  uint64_t failed = 0;
  for (size_t i = 0; i < paths_.size(); ++i) {
    session.SetSubject(paths_[i]);
    const StatusOr<Record> report = work(paths_[i], outputs[i]);
    const Status status =
        report.ok()
            ? session.Commit(
                  Join({{"file", WithoutUrlSecrets(paths_[i])}, {"output", outputs[i]}}, *report))
            : report.status();
    session.CloseFiles();
    if (status.ok()) continue;
    ++failed;
    if (session.json()) RETURN_IF_ERROR(session.Report(DescribeFailure(paths_[i], status)));
    if (StopsEveryFile(status)) return status;
    if (!session.json()) session.Fail(InContext(status, Quoted(paths_[i])), "histone");
  }
  return SomeFailed(failed, paths_.size());
}

}  // namespace histone::cli
