#include "sdk/htslib/registered.h"

#include <fmt/format.h>

#include <algorithm>
#include <cstdlib>

#include "base/text.h"
#include "histone/bodies.h"
#include "sdk/htslib/connection.h"
#include "sdk/htslib/exit_status.h"
#include "sdk/htslib/names.h"

namespace histone::htslib {
namespace {

class StoredContent final : public Content {
 public:
  StoredContent(std::unique_ptr<client::Source> body, bool is_on_network,
                std::unique_ptr<Content> content)
      : body_(std::move(body)), is_on_network_(is_on_network), content_(std::move(content)) {}

  std::optional<uint64_t> size() const override { return content_->size(); }

  StatusOr<size_t> Read(uint64_t offset, MutableByteView buffer) override {
    if (is_on_network_) RETURN_IF_ERROR(CheckNotForked());
    return content_->Read(offset, buffer);
  }

 private:
  const std::unique_ptr<client::Source> body_;
  const bool is_on_network_;
  const std::unique_ptr<Content> content_;
};

StatusOr<std::string> BodiesVariable() {
  // NOLINTNEXTLINE(concurrency-mt-unsafe): nothing here changes the environment.
  const char* const location = std::getenv("HISTONE_BODIES");
  if (location != nullptr && *location != '\0') return location;
  return Error(
      Reason::kInvalidArgument,
      "set HISTONE_BODIES to the folder, s3:// prefix or web address that holds the bodies");
}

StatusOr<std::unique_ptr<Content>> OpenStored(const client::Client& client,
                                              const client::RegisteredFile& file) {
  ASSIGN_OR_RETURN(const std::string location, BodiesVariable());
  ASSIGN_OR_RETURN(const client::Root bodies, client::Root::At(location));
  RETURN_IF_ERROR(bodies.CheckIsThere());
  ASSIGN_OR_RETURN(std::unique_ptr<client::Source> body, bodies.OpenBody(file));
  ASSIGN_OR_RETURN(std::unique_ptr<Content> content,
                   OpenSeekable(client, *body, {.file_id = file.id}));
  return std::make_unique<StoredContent>(std::move(body), client::IsUrl(location),
                                         std::move(content));
}

// How far this thread has come in htslib's search for an index.
struct IndexSearch {
  // The last that was opened or asked about. It spares a call for each question.
  client::RegisteredFile file;
  bool passed_for_remote = false;
  std::optional<std::string> index_name;
};

thread_local IndexSearch search;

// htslib tries .csi or .crai first, and tells an index's format by its content. pysam's TabixFile
// asks for .tbi. htslib puts the ending before what it takes for a query, and pysam at the end.
bool IsIndexNameFor(std::string_view id, std::string_view name) {
  const size_t query = std::min(id.find_first_of("?#"), id.size());
  const auto has = [&](std::string_view ending, size_t at) {
    return name == std::string(id).insert(at, ending);
  };
  return has(".csi", query) || has(".crai", query) || has(".tbi", id.size());
}

Status LookUp(const std::string& id) {
  search = {};
  ASSIGN_OR_RETURN(const client::Client client, SharedClient());
  ASSIGN_OR_RETURN(search.file, client::GetFile(client, id));
  return OkStatus();
}

}  // namespace

bool IdPassesForRemote(const std::string& name) {
  if (search.passed_for_remote && IsIndexNameFor(search.file.id, name)) {
    search.index_name = name;
    return false;
  }
  // An open of it tells the cause.
  if ((name.empty() || name != search.file.id) && !LookUp(name).ok()) return false;
  const client::RegisteredFile& file = search.file;
  search.index_name.reset();
  if (file.index_ids.empty()) {
    const StatusOr<client::Client> client = SharedClient();
    if (client.ok() && file.index_of.empty()) {
      WarnIfToolFails(std::string(MessageOf(client::GetIndex(*client, file).status())));
    }
    return false;
  }
  const std::string named =
      fmt::format("{0}{1}##idx##{0}{2}", kIdScheme, name, file.index_ids.back());
  search.passed_for_remote = !WarnsOfNamesakeIndex(name, Quoted(named));
  return search.passed_for_remote;
}

std::optional<client::RegisteredFile> FileWhoseIndexIsNamed(const std::string& name) {
  return search.index_name == name ? std::optional(search.file) : std::nullopt;
}

StatusOr<std::unique_ptr<Content>> OpenRegistered(const std::string& id) {
  RETURN_IF_ERROR(BodiesVariable().status());
  RETURN_IF_ERROR(LookUp(id));
  ASSIGN_OR_RETURN(const client::Client client, SharedClient());
  return OpenStored(client, search.file);
}

StatusOr<std::unique_ptr<Content>> OpenIndexOf(const client::RegisteredFile& file) {
  search = {.file = file};
  ASSIGN_OR_RETURN(const client::Client client, SharedClient());
  ASSIGN_OR_RETURN(const client::RegisteredFile index, client::GetIndex(client, file));
  StatusOr<std::unique_ptr<Content>> content = OpenStored(client, index);
  RETURN_IF_ERROR(InContext(content.status(), "its index " + Quoted(index.id)));
  return content;
}

}  // namespace histone::htslib
