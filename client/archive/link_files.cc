#include "absl/strings/strip.h"
#include "client/archive/export_paths.h"
#include "client/archive/file_jobs.h"
#include "histone/links.h"
#include "net/url.h"

namespace histone::client {
namespace {

StatusOr<std::string> UrlFor(const Client& client, const RegisteredFile& file,
                             const ExportPaths& paths, const PublicKey& recipient,
                             const LinkOptions& options) {
  ASSIGN_OR_RETURN(const std::string path, paths.Of(file));
  ASSIGN_OR_RETURN(Link link, CreateLink(client, file.id, recipient, options.expire_time));
  if (!file.index_ids.empty()) {
    const auto index = CreateLink(client, file.index_ids.back(), recipient, options.expire_time);
    if (EndsJob(index.status())) return index.status();
    if (index.ok()) link.token += "." + index->token;
  }
  return fmt::format("{}/links/{}/{}", std::string(absl::StripSuffix(options.gateway, "/")),
                     link.token, PercentEncoded(path, "/"));
}

}  // namespace

Status LinkFiles(const Client& client, const PublicKey& recipient, const LinkOptions& options,
                 const std::function<Status(const FileLink&)>& take) {
  if (options.file_id.empty() == options.dataset.empty()) {
    return Error(Reason::kInvalidArgument, "give either a file's id or a dataset's");
  }
  RETURN_IF_ERROR(InContext(net::Url::Parse(options.gateway).status(), "the gateway"));
  if (options.gateway.find_first_of("?#") != std::string::npos) {
    return Error(Reason::kInvalidArgument, "give the gateway's address without a query");
  }
  const auto for_each = [&](const std::function<Status(const RegisteredFile&)>& use) -> Status {
    if (options.dataset.empty()) {
      ASSIGN_OR_RETURN(const RegisteredFile file, GetFile(client, options.file_id));
      return use(file);
    }
    return ListFiles(client, {options.dataset}, [&](const RegisteredFile& file) {
      return file.state == FileState::kActive ? use(file) : OkStatus();
    });
  };
  ExportPaths paths;
  RETURN_IF_ERROR(for_each([&](const RegisteredFile& file) {
    paths.Add(file);
    return OkStatus();
  }));
  paths.Settle();
  FileJobs<FileLink> jobs(client, take);
  RETURN_IF_ERROR(for_each([&](const RegisteredFile& file) {
    return jobs.Add([&, file](const Client& each) {
      const StatusOr<std::string> url = UrlFor(each, file, paths, recipient, options);
      FileLink link{{.id = file.id}, url.value_or("")};
      if (!url.ok()) link.change = url.status();
      return link;
    });
  }));
  return jobs.Finish();
}

}  // namespace histone::client
