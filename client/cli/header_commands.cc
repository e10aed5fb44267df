#include "client/cli/commands.h"
#include "client/cli/describe.h"
#include "client/cli/failures.h"
#include "client/cli/shared_flags.h"
#include "client/cli/text_writer.h"
#include "histone/batch.h"
#include "histone/headers.h"

namespace histone::cli {
namespace {

class Inspect : public Command {
  void Declare(Flags& flags) override {
    input_.Declare(flags);
    flags.Examples({"histone inspect reads.bam.c4gh", "histone inspect --json --header reads.head",
                    "histone inspect --file-id EGAF01"});
  }

  Status Run(Session& session) override {
    client::InspectOptions options;
    ASSIGN_OR_RETURN(options.open, input_.Options());
    ASSIGN_OR_RETURN(const client::Input input, Open(session));
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    ASSIGN_OR_RETURN(const client::FileInfo info, client::Inspect(server, input, options));
    return session.Report(Describe(info));
  }

  // With --header or --file-id, a body is optional, so stdin is not taken for one.
  StatusOr<client::Input> Open(Session& session) const {
    if (!input_.path().empty()) return input_.Open(session);
    ASSIGN_OR_RETURN(client::Source* const header, input_.OpenHeader(session));
    return client::Input(*header);
  }

  InputFlags input_;
};

// A command that gives a file a new header, and writes the file or that header alone.
template <typename Options, auto kWholeFile, auto kHeaderOnly>
class ReplaceHeader : public Command {
 protected:
  void Declare(Flags& flags) override {
    readers_.Declare(flags);
    input_.Declare(flags);
    flags.Switch("--header-only", "Write the new header without the body", header_only_);
    output_.Declare(flags, "--header-out");
  }

  Status Run(Session& session) override {
    if (header_only_ && output_.has_header_apart())
      return UsageError("with --header-only, -o names the header; leave out --header-out");
    ASSIGN_OR_RETURN(options_.readers, readers_.Load());
    ASSIGN_OR_RETURN(options_.open, input_.Options());
    ASSIGN_OR_RETURN(const client::NewHeader result,
                     header_only_ ? WriteHeader(session) : WriteFile(session));
    for (const std::string& warning : result.warnings) session.Warn(warning);
    return session.Commit(Join(Describe(result.info), {{"new_header_size", result.header.size()},
                                                       {"warnings", result.warnings}}));
  }

  InputFlags input_;
  ReaderFlags readers_;
  OutputFlags output_;
  bool header_only_ = false;
  Options options_;

 private:
  StatusOr<client::NewHeader> WriteFile(Session& session) const {
    ASSIGN_OR_RETURN(const client::Input input, input_.Open(session));
    ASSIGN_OR_RETURN(const client::Output output, output_.Open(session, Content::kEncrypted));
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    return kWholeFile(server, input, output, options_);
  }

  StatusOr<client::NewHeader> WriteHeader(Session& session) const {
    ASSIGN_OR_RETURN(client::Source* const header, input_.OpenHeader(session));
    ASSIGN_OR_RETURN(const client::Output output, output_.Open(session, Content::kEncrypted));
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    ASSIGN_OR_RETURN(client::NewHeader result, kHeaderOnly(server, *header, options_));
    if (OutputHoldsBody(session, result.info.header_size)) {
      return UsageError(
          "--header-only would replace the input's body with a header; write to another file");
    }
    RETURN_IF_ERROR(Write(output.data(), result.header));
    return result;
  }

  bool OutputHoldsBody(const Session& session, uint64_t header_size) const {
    if (!input_.file_id().empty()) {
      return IsSameFile(output_.path(),
                        IsStandardStream(input_.path()) ? "/dev/stdin" : input_.path());
    }
    const bool apart = !input_.header_path().empty();
    const std::string& header_path = apart ? input_.header_path() : input_.path();
    if (apart && IsSameFile(output_.path(), input_.path())) return true;
    return IsSameFile(output_.path(), IsStandardStream(header_path) ? "/dev/stdin" : header_path) &&
           session.SizeOf(output_.path()).value_or(client::IsUrl(output_.path()) ? UINT64_MAX : 0) >
               header_size;
  }
};

class AddRecipient : public ReplaceHeader<client::AddRecipientsOptions, client::AddRecipients,
                                          client::AddRecipientsToHeader> {
  void Declare(Flags& flags) override {
    ReplaceHeader::Declare(flags);
    flags.Examples({"histone add-recipient --recipient a.pub reads.c4gh -o reads.c4gh",
                    "histone add-recipient --to-key backup --header-only reads.head -o new.head"});
  }
};

class Rewrap : public ReplaceHeader<client::RewrapOptions, client::Rewrap, client::RewrapHeader> {
  void Declare(Flags& flags) override {
    ReplaceHeader::Declare(flags);
    flags.Switch("--keep-other-readers", "Replace only the access of the key that opens the file",
                 options_.keep_other_readers);
    flags.Option("--body-size", "BYTES", "To upgrade a Crypt4GH draft header without its body",
                 Into(options_.body_size, [](const std::string& text) {
                   return ParseNumber(text, 0, std::numeric_limits<int64_t>::max());
                 }));
    flags.Option("--dataset", "D", "With --header-only: all this dataset's headers, as JSON Lines",
                 Into(dataset_));
    flags.Examples({"histone rewrap --recipient a.pub reads.c4gh -o for-a.c4gh",
                    "histone rewrap --recipient a.pub --file-id EGAF01 reads.body > for-a.c4gh",
                    "histone rewrap --recipient a.pub --dataset EGAD01 --header-only > for-a.jsonl",
                    "histone rewrap --recipient a.pub --header reads.head reads.body > for-a.c4gh",
                    "histone rewrap --to-key archive --header-only upload.c4gh -o reads.head"});
  }

  Status Run(Session& session) override {
    if (!dataset_.empty()) return RunOnDataset(session);
    // With --header-only, a body that is stored apart is measured but never opened.
    if (!options_.body_size && !input_.header_path().empty() && !IsStandardStream(input_.path())) {
      options_.body_size = session.SizeOf(input_.path());
    }
    return ReplaceHeader::Run(session);
  }

  Status RunOnDataset(Session& session) const {
    if (!header_only_)
      return UsageError("--dataset needs --header-only, as the server has no bodies");
    if (!input_.path().empty() || !input_.header_path().empty() || !input_.file_id().empty() ||
        options_.body_size || output_.has_header_apart()) {
      return UsageError(
          "--dataset takes no FILE, --header, --header-out, --file-id or --body-size");
    }
    client::BatchRewrapOptions options{.keep_other_readers = options_.keep_other_readers};
    ASSIGN_OR_RETURN(options.readers, readers_.Load());
    ASSIGN_OR_RETURN(options.open, input_.Options());
    ASSIGN_OR_RETURN(const client::Output output, output_.Open(session, Content::kPublicText));
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    TextWriter out(output.data());
    uint64_t count = 0;
    Status first_failure;
    const auto write = [&](const std::string& id, const StatusOr<client::BatchItem>& item) {
      session.ShowFilesDone(++count);
      first_failure.Update(item.status());
      return out.Write(
          ToJson(Join({{"id", id}},
                      item.ok() ? Record{{"header", item->header},
                                         {"registered_body", Describe(item->info.registered_body)}}
                                : DescribeFailure(item.status()))));
    };
    ASSIGN_OR_RETURN(const auto result, client::RewrapDataset(server, dataset_, options, write));
    RETURN_IF_ERROR(out.Flush());
    if (result.erasing > 0) {
      session.Note(
          fmt::format("left out the files that are waiting to be erased: {}", result.erasing));
    }
    // With no header to give, the output does not take the place of an earlier one.
    if (result.rewrapped == 0) RETURN_IF_ERROR(InContext(first_failure, "every file failed"));
    RETURN_IF_ERROR(session.Commit(Record{
        {"rewrapped", result.rewrapped}, {"erasing", result.erasing}, {"failed", result.failed}}));
    return SomeFailed(result.failed, count);
  }

  std::string dataset_;
};

}  // namespace

void AddHeaderCommands(Group root) {
  root.Add<Inspect>("inspect", "Show what a file's header says, without its data keys");
  root.Add<AddRecipient>("add-recipient", "Let more readers open a file");
  root.Add<Rewrap>("rewrap", "Give a file to new readers in place of its present ones");
}

}  // namespace histone::cli
