#include "gateway/protocols/sda.h"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/percent_decoding.h"
#include "base/text.h"
#include "gateway/protocols/delivery.h"
#include "gateway/protocols/login.h"
#include "gateway/protocols/problems.h"
#include "gateway/protocols/routes.h"

namespace histone::gateway {
namespace {

using client::RegisteredFile;

struct Listing {
  int page_size = 100;
  std::string page_token;
  std::optional<std::string> file_path;
  std::optional<std::string> path_prefix;
};

StatusOr<Listing> ListingIn(const Request& request) {
  constexpr uint64_t kLargestPage = 1000;
  Listing listing;
  ASSIGN_OR_RETURN(const auto size, request.Parameter("pageSize"));
  ASSIGN_OR_RETURN(const auto token, request.Parameter("pageToken"));
  ASSIGN_OR_RETURN(listing.file_path, request.Parameter("filePath"));
  ASSIGN_OR_RETURN(listing.path_prefix, request.Parameter("pathPrefix"));
  if (listing.file_path && listing.path_prefix) {
    return Error(Reason::kInvalidArgument, "give filePath or pathPrefix, not both");
  }
  const uint64_t count = size ? ParseUnsigned(*size).value_or(0) : listing.page_size;
  if (count == 0 || count > kLargestPage) {
    return Error(Reason::kInvalidArgument, "pageSize must be from 1 to {}", kLargestPage);
  }
  listing.page_size = static_cast<int>(count);
  listing.page_token = token.value_or("");
  return listing;
}

Json OrNull(const std::optional<uint64_t>& number) { return number ? Json(*number) : Json(); }

Response PageOf(const char* name, Json items, const std::string& next) {
  return JsonResponse(
      {{name, std::move(items)}, {"nextPageToken", next.empty() ? Json() : Json(next)}});
}

// The token is the next id.
Response ListDatasets(std::vector<std::string> datasets, const Listing& listing) {
  std::ranges::sort(datasets);
  const auto first = std::ranges::lower_bound(datasets, listing.page_token);
  const auto end = std::ranges::next(first, listing.page_size, datasets.end());
  return PageOf("datasets", std::vector(first, end), end != datasets.end() ? *end : "");
}

StatusOr<Response> DescribeDataset(const Archive& archive, const std::string& dataset) {
  uint64_t files = 0;
  uint64_t size = 0;
  RETURN_IF_ERROR(client::ListFiles(archive.Server(), {dataset}, [&](const RegisteredFile& file) {
    if (file.state != client::FileState::kActive) return OkStatus();
    ++files;
    size += file.body_size.value_or(0);
    return OkStatus();
  }));
  return JsonResponse({{"datasetId", dataset}, {"files", files}, {"size", size}});
}

StatusOr<Response> ListFiles(const Archive& archive, const std::string& dataset,
                             const Listing& listing) {
  client::FilePage page;
  if (listing.file_path) {
    ASSIGN_OR_RETURN(page.files, FilesAt(archive, dataset, *listing.file_path));
  } else {
    auto listed =
        client::ListFilePage(archive.Server(), dataset, listing.page_size, listing.page_token);
    if (HasReason(listed.status(), Reason::kInvalidArgument)) return AsBadRequest(listed.status());
    ASSIGN_OR_RETURN(page, std::move(listed));
  }
  Json files = Json::array();
  for (const RegisteredFile& file : page.files) {
    const std::string path = FilePathOf(file);
    if (file.state != client::FileState::kActive ||
        !path.starts_with(listing.path_prefix.value_or("")))
      continue;
    // The checksums here are of the content, which the gateway may not know.
    files.push_back({{"fileId", file.id},
                     {"filePath", path},
                     {"size", OrNull(file.body_size)},
                     {"decryptedSize", OrNull(file.plaintext_size)},
                     {"checksums", Json::array()},
                     {"downloadUrl", "/files/" + PercentEncoded(file.id)}});
  }
  return PageOf("files", std::move(files), page.next_page_token);
}

}  // namespace

std::string FilePathOf(const RegisteredFile& file) {
  std::string folder = PercentEncoded(file.index_of.empty() ? file.id : file.index_of);
  if (folder.starts_with('.')) folder.replace(0, 1, "%2E");
  return folder + "/" + EncryptedNameOf(file);
}

StatusOr<std::vector<RegisteredFile>> FilesAt(const Archive& archive, const std::string& dataset,
                                              const std::string& path) {
  std::vector<RegisteredFile> files;
  std::vector<std::string> ids = {PercentDecoded(path.substr(0, path.find('/'))).value_or("")};
  for (size_t i = 0; i < ids.size(); ++i) {
    const StatusOr<RegisteredFile> file = client::GetFile(archive.Server(), ids[i]);
    if (!file.ok() && &ProblemOf(file.status()) == &kForbidden) continue;
    RETURN_IF_ERROR(file.status());
    if (i == 0) ids.insert(ids.end(), file->index_ids.begin(), file->index_ids.end());
    if (FilePathOf(*file) == path && std::ranges::count(file->datasets, dataset) > 0)
      files.push_back(*file);
  }
  return files;
}

StatusOr<Response> AnswerDatasets(Archive& archive, const Request& request) {
  const std::vector<std::string>& path = request.path;
  if (path.size() > 3 || (path.size() == 3 && path[2] != "files")) {
    return Refusal(kNoSuchThing, "there is no such path; write a / in a dataset's id as %2F");
  }
  const StatusOr<Listing> listing = ListingIn(request);
  RETURN_IF_ERROR(AsBadRequest(listing.status()));
  if (path.size() == 1) {
    ASSIGN_OR_RETURN(client::PassportGrants user, LogIn(archive, request));
    return ListDatasets(std::move(user.datasets), *listing);
  }
  ASSIGN_OR_RETURN(const client::PassportGrants user, LogIn(archive, request, {path[1]}));
  if (user.datasets.empty()) return Forbidden();
  ASSIGN_OR_RETURN(const auto share, archive.downloads.Take(user.user.subject));
  return path.size() == 2 ? DescribeDataset(archive, path[1])
                          : ListFiles(archive, path[1], *listing);
}

StatusOr<Response> AnswerFile(Archive& archive, const Request& request) {
  const std::vector<std::string>& path = request.path;
  const std::string part = path.size() == 3 ? path[2] : "";
  if (path.size() != 2 && part != "header" && part != "content") {
    return Refusal(kNoSuchThing, "there is no such path; write a / in a file's id as %2F");
  }
  const StatusOr<RegisteredFile> file = client::GetFile(archive.Server(), path[1]);
  if (part == "content") {
    ASSIGN_OR_RETURN(const std::string user, LogInFor(archive, request, file));
    return ServeBody(archive, request, *file, user);
  }
  ASSIGN_OR_RETURN(const LiveLink link, LinkFor(archive, request, file));
  return ServeLink(archive, request, link, part.empty() ? Part::kWhole : Part::kHeader);
}

}  // namespace histone::gateway
