#include "client/cli/commands.h"
#include "client/cli/describe.h"
#include "client/cli/failures.h"
#include "client/cli/shared_flags.h"
#include "client/cli/text_writer.h"
#include "histone/batch.h"
#include "histone/headers.h"

namespace histone::cli {
namespace {

// With --header or --file-id, a body is optional, so stdin is not taken for one.
StatusOr<client::Input> OpenWithOptionalBody(Session& session, const InputFlags& input) {
  if (!input.path().empty()) return input.Open(session);
  ASSIGN_OR_RETURN(client::Source* const header, input.OpenHeader(session));
  return client::Input(*header);
}

// For the commands that give a file a new header, and write the file or that header alone.
struct NewHeaderFlags {
  explicit NewHeaderFlags(Flags& flags) : readers(flags), input(flags) {
    flags.Switch("--header-only", "Write the new header without the body", header_only);
  }

  ReaderFlags readers;
  InputFlags input;
  bool header_only = false;
};

bool OutputHoldsBody(const Session& session, const InputFlags& input, const std::string& output,
                     uint64_t header_size) {
  if (!input.file_id().empty()) {
    return IsSameFile(output, IsStandardStream(input.path()) ? "/dev/stdin" : input.path());
  }
  const bool apart = !input.header_path().empty();
  const std::string& header_path = apart ? input.header_path() : input.path();
  if (apart && IsSameFile(output, input.path())) return true;
  return IsSameFile(output, IsStandardStream(header_path) ? "/dev/stdin" : header_path) &&
         session.SizeOf(output).value_or(client::IsUrl(output) ? UINT64_MAX : 0) > header_size;
}

// `whole_file` and `header_only` are the library's two calls that take these options.
Status ReplaceHeader(Session& session, const NewHeaderFlags& args, const OutputFlags& output_flags,
                     auto options, auto whole_file, auto header_only) {
  if (args.header_only && output_flags.has_header_apart())
    return UsageError("with --header-only, -o names the header; leave out --header-out");
  ASSIGN_OR_RETURN(options.open, args.input.Options());
  ASSIGN_OR_RETURN(options.readers, args.readers.Load(options.open.format));
  client::NewHeader result;
  if (args.header_only) {
    ASSIGN_OR_RETURN(client::Source* const header, args.input.OpenHeader(session));
    ASSIGN_OR_RETURN(const client::Output output, output_flags.Open(session, Content::kEncrypted));
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    ASSIGN_OR_RETURN(result, header_only(server, *header, options));
    if (OutputHoldsBody(session, args.input, output_flags.path(), result.info.header_size)) {
      return UsageError(
          "--header-only would replace the input's body with a header; write to another file");
    }
    RETURN_IF_ERROR(Write(output.data(), result.header));
  } else {
    ASSIGN_OR_RETURN(const client::Input input, args.input.Open(session));
    ASSIGN_OR_RETURN(const client::Output output, output_flags.Open(session, Content::kEncrypted));
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    ASSIGN_OR_RETURN(result, whole_file(server, input, output, options));
  }
  for (const std::string& warning : result.warnings) session.Warn(warning);
  return session.Commit(Join(Describe(result.info), {{"new_header_size", result.header.size()},
                                                     {"warnings", result.warnings}}));
}

Status RewrapDataset(Session& session, const NewHeaderFlags& args, const OutputFlags& output_flags,
                     const client::RewrapOptions& given, const std::string& dataset) {
  if (!args.header_only)
    return UsageError("--dataset needs --header-only, as the server has no bodies");
  if (!args.input.path().empty() || !args.input.header_path().empty() ||
      !args.input.file_id().empty() || given.body_size || output_flags.has_header_apart()) {
    return UsageError("--dataset takes no FILE, --header, --header-out, --file-id or --body-size");
  }
  client::BatchRewrapOptions options{.keep_other_readers = given.keep_other_readers};
  ASSIGN_OR_RETURN(options.readers, args.readers.Load());
  ASSIGN_OR_RETURN(options.open, args.input.Options());
  ASSIGN_OR_RETURN(const client::Output output, output_flags.Open(session, Content::kPublicText));
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  TextWriter out(output.data());
  uint64_t count = 0;
  Status first_failure;
  const auto write = [&](const std::string& id, const StatusOr<client::BatchItem>& item) {
    session.ShowFilesDone(++count);
    first_failure.Update(item.status());
    return out.Write(ToJson(Join(
        {{"id", id}}, item.ok() ? Record{{"header", item->header},
                                         {"registered_body", Describe(item->info.registered_body)}}
                                : DescribeFailure(item.status()))));
  };
  ASSIGN_OR_RETURN(const auto result, client::RewrapDataset(server, dataset, options, write));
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

}  // namespace

Status Inspect(Flags& flags, Session& session) {
  InputFlags input_flags(flags);
  flags.Examples({"histone inspect reads.bam.c4gh", "histone inspect --json --header reads.head",
                  "histone inspect --file-id EGAF01"});
  RETURN_IF_ERROR(flags.Parse());

  client::InspectOptions options;
  ASSIGN_OR_RETURN(options.open, input_flags.Options());
  ASSIGN_OR_RETURN(const client::Input input, OpenWithOptionalBody(session, input_flags));
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(const client::FileInfo info, client::Inspect(server, input, options));
  return session.Report(Describe(info));
}

Status AddRecipient(Flags& flags, Session& session) {
  NewHeaderFlags args(flags);
  OutputFlags output_flags(flags, "--header-out");
  flags.Examples({"histone add-recipient --recipient a.pub reads.c4gh -o reads.c4gh",
                  "histone add-recipient --to-key backup --header-only reads.head -o new.head"});
  RETURN_IF_ERROR(flags.Parse());

  return ReplaceHeader(session, args, output_flags, client::AddRecipientsOptions(),
                       client::AddRecipients, client::AddRecipientsToHeader);
}

Status Rewrap(Flags& flags, Session& session) {
  client::RewrapOptions options;
  std::string dataset;
  NewHeaderFlags args(flags);
  OutputFlags output_flags(flags, "--header-out");
  flags.Switch("--keep-other-readers", "Replace only the access of the key that opens the file",
               options.keep_other_readers);
  flags.Option("--body-size", "BYTES", "To upgrade a Crypt4GH draft header without its body",
               Into(options.body_size, [](const std::string& text) {
                 return ParseNumber(text, 0, std::numeric_limits<int64_t>::max());
               }));
  flags.Option("--dataset", "D", "With --header-only: all this dataset's headers, as JSON Lines",
               Into(dataset));
  flags.Examples(
      {"histone rewrap --recipient a.pub reads.c4gh -o for-a.c4gh",
       "histone rewrap --recipient a.pub --file-id EGAF01 --bodies archive/ > for-a.c4gh",
       "histone rewrap --recipient a.pub --dataset EGAD01 --header-only > for-a.jsonl",
       "histone rewrap --recipient a.pub --header reads.head reads.body > for-a.c4gh",
       "histone rewrap --to-key archive --header-only upload.c4gh -o reads.head"});
  RETURN_IF_ERROR(flags.Parse());

  if (!dataset.empty()) return RewrapDataset(session, args, output_flags, options, dataset);
  // With --header-only, a body that is stored apart is measured but never opened.
  if (!options.body_size && !args.input.header_path().empty() &&
      !IsStandardStream(args.input.path())) {
    options.body_size = session.SizeOf(args.input.path());
  }
  return ReplaceHeader(session, args, output_flags, options, client::Rewrap, client::RewrapHeader);
}

}  // namespace histone::cli
