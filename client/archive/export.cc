#include <nlohmann/json.hpp>

#include "client/archive/export_paths.h"
#include "client/archive/file_jobs.h"
#include "client/archive/file_names.h"
#include "client/archive/receipt.h"
#include "client/calls/source_cursor.h"
#include "histone/headers.h"

namespace histone::client {
namespace {

using Json = nlohmann::ordered_json;

constexpr std::string_view kManifest = "manifest.jsonl";

// A digest of all that decides an export's bytes, but for the file.
std::string TermsOf(const ExportOptions& options) {
  crypto::Hasher hasher(crypto::HashKind::kSha256);
  const auto add = [&](std::string_view kind, std::string_view text) {
    hasher.Update(AsBytes(fmt::format("{} {} {}", kind, text.size(), text)));
  };
  add("dataset", options.dataset);
  for (const PublicKey& each : options.readers.recipients) add("recipient", AsText(each.x25519()));
  for (const std::string& each : options.readers.keys) add("key", each);
  if (options.regions) {
    for (const std::string& each : options.regions->regions) add("region", each);
    for (const GenomicInterval& each : options.regions->intervals) {
      add(fmt::format("{}-{}", each.begin, each.end.value_or(UINT64_MAX)), each.contig);
    }
  }
  return ToHex(hasher.Finish());
}

void NoteLeftOut(const RegisteredFile& file, ExportResult& result) {
  constexpr size_t kMostNamed = 10;
  if (file.state != FileState::kActive) {
    ++result.erasing;
  } else if (file.index_of.empty() && ++result.left_out <= kMostNamed) {
    result.some_left_out.push_back(file.name);
  }
}

struct Exported : FileOutcome {
  // Its line of the manifest.
  std::string entry;
};

class Export {
 public:
  Export(const Root& bodies, const Root& output, const ExportOptions& options)
      : bodies_(bodies), output_(output), options_(options), terms_(TermsOf(options)) {}

  StatusOr<ExportResult> Run(const Client& client, const TakeOutcome& take) {
    RETURN_IF_ERROR(ListFiles(client, {options_.dataset}, [&](const RegisteredFile& file) {
      if (IsWanted(file)) paths_.Add(file);
      return OkStatus();
    }));
    paths_.Settle();
    RETURN_IF_ERROR(EmptyAnyManifest());
    ASSIGN_OR_RETURN(const auto manifest, output_.Create(kManifest, 0, IfExists::kReplace));
    ReceiptSink entries(*manifest, /*may_copy=*/false);
    bool is_complete = true;
    FileJobs<Exported> jobs(client, [&](const Exported& file) -> Status {
      is_complete = is_complete && file.change.ok();
      RETURN_IF_ERROR(entries.Write(std::array{AsBytes(file.entry)}, output_.stop()));
      return take(file);
    });
    ExportResult result;
    RETURN_IF_ERROR(ListFiles(client, {options_.dataset}, [&](const RegisteredFile& file) {
      if (IsWanted(file)) return jobs.Add(std::bind_front(&Export::Deliver, this, file));
      NoteLeftOut(file, result);
      return OkStatus();
    }));
    RETURN_IF_ERROR(jobs.Finish());
    if (!is_complete) return result;
    ASSIGN_OR_RETURN(const Receipt receipt, entries.Finish());
    if (receipt.size == 0) {
      return Error(Reason::kEmptySelection, "the dataset {} has no file {}",
                   Quoted(options_.dataset), options_.regions ? "with an index" : "in use");
    }
    RETURN_IF_ERROR(Publish(terms_, kManifest, receipt, *manifest));
    return result;
  }

 private:
  // A file that lacks its index is wanted, so that it fails and the cohort is not silently short.
  bool IsWanted(const RegisteredFile& file) const {
    if (file.state != FileState::kActive) return false;
    return !options_.regions || !file.index_ids.empty() ||
           (file.index_of.empty() && !HasNoRegions(file.name));
  }

  // An earlier one must not stand over a run that then fails.
  Status EmptyAnyManifest() const {
    const auto earlier = output_.Open(kManifest);
    if (!earlier.ok()) return output_.Create(kManifest, 0, IfExists::kRefuse).status();
    if (!options_.replace && !FindReceipt(output_, terms_, kManifest)) {
      return Error(Reason::kAlreadyExists,
                   "the folder holds another export; choose another, or ask for it to be replaced "
                   "(--force)");
    }
    ASSIGN_OR_RETURN(const auto empty, output_.Create(kManifest, 0, IfExists::kReplace));
    return Publish(terms_, kManifest, {}, *empty);
  }

  Exported Deliver(const RegisteredFile& file, const Client& client) const {
    Exported result{{.id = file.id}};
    result.change = FindOrWrite(client, file, result);
    return result;
  }

  StatusOr<FileChange> FindOrWrite(const Client& client, const RegisteredFile& file,
                                   Exported& result) const {
    if (file.check_result == CheckResult::kDamaged) {
      return Error(Reason::kBodyDamaged, "its stored body failed its last check; restore it first");
    }
    ASSIGN_OR_RETURN(const std::string path, paths_.Of(file));
    const std::string terms = fmt::format(
        "{} {} {} {} {}", terms_, file.fingerprints.empty() ? "" : ToHex(file.fingerprints[0]),
        file.body_size.value_or(0), ToHex(file.checksums.body_sha256),
        options_.regions && !file.index_ids.empty() ? file.index_ids.back() : "");
    const std::optional<Receipt> earlier =
        options_.replace ? std::nullopt : FindReceipt(output_, terms, path);
    ASSIGN_OR_RETURN(const Receipt receipt,
                     earlier ? *earlier : Write(client, file, terms, path, result.warnings));
    result.entry = EntryFor(file, path, receipt);
    return FileChange{.unchanged = earlier.has_value()};
  }

  StatusOr<Receipt> Write(const Client& client, const RegisteredFile& file, std::string_view terms,
                          const std::string& path, std::vector<std::string>& warnings) const {
    ASSIGN_OR_RETURN(const std::unique_ptr<Source> body, bodies_.OpenBody(file));
    if (output_.Locate(path) == bodies_.LocateBody(file)) {
      return Error(Reason::kAlreadyExists, "it would replace its own body; use another folder");
    }
    ASSIGN_OR_RETURN(const std::unique_ptr<ObjectSink> sink,
                     output_.Create(path, options_.regions ? 0 : body->size().value_or(0),
                                    options_.replace ? IfExists::kReplace : IfExists::kRefuse));
    // The manifest needs a checksum, if not of our own then from the record.
    ReceiptSink out(*sink, /*may_copy=*/!file.checksums.body_sha256.empty());
    if (options_.regions) {
      ASSIGN_OR_RETURN(warnings, Cut(client, file, *body, *options_.regions, out));
    } else {
      ASSIGN_OR_RETURN(warnings, Copy(client, file, *body, out));
    }
    ASSIGN_OR_RETURN(Receipt receipt, out.Finish());
    RETURN_IF_ERROR(Publish(terms, path, receipt, *sink));
    return receipt;
  }

  // Both return the warnings.
  StatusOr<std::vector<std::string>> Copy(const Client& client, const RegisteredFile& file,
                                          Source& body, ReceiptSink& out) const {
    RETURN_IF_ERROR(CheckBodyEnd(file, body.size().value_or(1)));
    CallingSink header([&](std::span<const ByteView> pieces, const std::stop_token& stop) {
      const Status written = out.Write(pieces, stop);
      out.ExpectBody(file.checksums.body_sha256);
      return written;
    });
    ASSIGN_OR_RETURN(NewHeader result,
                     Rewrap(client, body, {header, out}, {{.file_id = file.id}, options_.readers}));
    return std::move(result.warnings);
  }

  StatusOr<std::vector<std::string>> Cut(const Client& client, const RegisteredFile& file,
                                         Source& body, Regions regions, Sink& out) const {
    ASSIGN_OR_RETURN(const RegisteredFile index, GetIndex(client, file));
    ASSIGN_OR_RETURN(const std::unique_ptr<Source> index_body, bodies_.OpenBody(index));
    regions.index = index_body.get();
    regions.index_open = {.file_id = index.id};
    ASSIGN_OR_RETURN(SpliceResult result, Splice(client, body, out,
                                                 {.open = {.file_id = file.id},
                                                  .readers = options_.readers,
                                                  .regions = std::move(regions)}));
    return std::move(result.warnings);
  }

  Status Publish(std::string_view terms, std::string_view path, const Receipt& receipt,
                 ObjectSink& sink) const {
    RETURN_IF_ERROR(sink.Sync(output_.stop()));
    RETURN_IF_ERROR(WriteReceipt(output_, terms, path, receipt));
    return sink.Commit(output_.stop());
  }

  std::string EntryFor(const RegisteredFile& file, const std::string& path,
                       const Receipt& receipt) const {
    Json entry{{"id", file.id}, {"file", path}};
    if (!file.name.empty()) entry["name"] = file.name;
    if (!file.index_of.empty() && paths_.Has(file.index_of)) entry["index_of"] = file.index_of;
    entry["file_size"] = receipt.size;
    const auto add = [&](const char* name, const Bytes& checksum) {
      if (!checksum.empty()) entry[name] = ToHex(checksum);
    };
    add("file_sha256", receipt.sha256);
    // None of the content's: the manifest is not encrypted, and they give a short file away.
    if (!options_.regions) add("body_sha256", file.checksums.body_sha256);
    return entry.dump(-1, ' ', false, Json::error_handler_t::replace) + "\n";
  }

  const Root& bodies_;
  const Root& output_;
  const ExportOptions& options_;
  const std::string terms_;
  ExportPaths paths_;
};

}  // namespace

StatusOr<ExportResult> ExportDataset(const Client& client, const Root& bodies, const Root& output,
                                     const ExportOptions& options, const TakeOutcome& take) {
  // As a filter, it would stand for every file.
  if (options.dataset.empty()) return Error(Reason::kInvalidArgument, "the dataset's id is empty");
  RETURN_IF_ERROR(bodies.CheckIsThere());
  return Export(bodies, output, options).Run(client, take);
}

}  // namespace histone::client
