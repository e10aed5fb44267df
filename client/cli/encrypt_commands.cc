#include "base/text.h"
#include "client/cli/commands.h"
#include "client/cli/describe.h"
#include "client/cli/many_files.h"
#include "client/cli/secret_key_flags.h"
#include "client/cli/shared_flags.h"
#include "client/cli/source_part.h"
#include "histone/files.h"
#include "histone/local.h"

namespace histone::cli {
namespace {

StatusOr<uint64_t> ParsePadding(const std::string& text) {
  if (Lowered(text) == "padme") return client::kPadme;
  if (Lowered(text) == "none") return client::kNoPadding;
  StatusOr<uint64_t> step = ParseNumber(text, 1, std::numeric_limits<uint64_t>::max());
  return step.ok() ? step
                   : Error(Reason::kInvalidArgument, "must be padme, none or a number above 0");
}

void DeclareFormat(Flags& flags, const std::string& format_flag, Count format_count,
                   client::EncryptOptions& options) {
  flags.Option(
      format_flag, "F",
      fmt::format("crypt4gh{}, crypt4gh-aead, crypt4gh-draft, saltpack, saltpack-v1, bdap, "
                  "tanker, or tanker-v1 to tanker-v11",
                  format_count == Count::kOptional ? " (default)" : ""),
      LoweredInto(options.format), format_count);
}

void DeclareFormatChoices(Flags& flags, client::EncryptOptions& options) {
  flags.Option("--sender-key", "NAME", "Write as this stored key (default: a throwaway key)",
               Into(options.sender_key));
  flags.Switch("--armor", "saltpack: write text", options.armor);
  flags.Switch("--hide-recipients", "saltpack: leave the readers' public keys out",
               options.hide_recipients);
  flags.Option("--padding", "HOW", "Tanker: padme (default), none, or to a multiple of N bytes",
               Into(options.padding_step, ParsePadding));
  flags.Option("--chunk-size", "BYTES", "Tanker streams: an encrypted chunk (default: 1048576)",
               Into(options.chunk_size));
  flags.Option("--checksum", "NAME", "crypt4gh-draft: sha256 (default), md5 or none",
               OneOf<const char*>(options.checksum,
                                  {{"sha256", "sha256"}, {"md5", "md5"}, {"none", "none"}}));
}

Content ContentOf(const client::EncryptOptions& options) {
  return options.armor ? Content::kPublicText : Content::kEncrypted;
}

// These formats have a fixed IV, so the server stores a new key version for each file.
void NoteNewVersion(Session& session, const client::OutputInfo& output) {
  if (output.format != "tanker-v3" && output.format != "tanker-v6") return;
  for (const client::KeyVersionRef& key : output.keys) {
    session.Note(fmt::format("written to version {} of the key {}, made for this file alone",
                             key.version, Quoted(key.name)));
  }
}

std::string EndingFor(std::string_view format) {
  const std::string_view family = format.substr(0, format.find('-'));
  return family.empty() || family == "crypt4gh" ? ".c4gh" : fmt::format(".{}", family);
}

struct EncryptArguments {
  client::EncryptOptions options;
  std::optional<client::ByteRange> range;
  std::optional<std::vector<client::Digest>> digests;
  bool local = false;
};

StatusOr<Record> EncryptOne(const EncryptArguments& args, const OutputFlags& output_flags,
                            Session& session, const std::string& from, const std::string& to) {
  ASSIGN_OR_RETURN(client::Source* const whole, session.OpenInput(from, Content::kPlaintext));
  std::optional<SourcePart> part;
  client::Source& content = args.range ? part.emplace(*whole, *args.range) : *whole;
  ASSIGN_OR_RETURN(const client::Output output,
                   output_flags.Open(session, ContentOf(args.options), to));
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  client::LocalEncryptResult result;
  if (args.local) {
    ASSIGN_OR_RETURN(result,
                     client::EncryptLocally(server, content, output, args.options,
                                            args.digests.value_or(std::vector<client::Digest>())));
  } else {
    ASSIGN_OR_RETURN(auto served, client::Encrypt(server, content, output, args.options));
    result = {.output = std::move(served.output), .warnings = std::move(served.warnings)};
  }
  if (part) {
    ASSIGN_OR_RETURN(const std::optional<std::string> past_end, part->Conclude());
    if (past_end) result.warnings.push_back(*past_end);
  }
  for (const std::string& warning : result.warnings) session.Warn(warning);
  NoteNewVersion(session, result.output);
  Record report = Join(Describe(result.output), {{"warnings", result.warnings}});
  if (!args.digests) return report;
  const Record checksums = Describe(result.checksums);
  session.ReportOnCommit(Join({{"file", IsStandardStream(to) ? Value() : Value(to)}}, checksums));
  return Join(report, checksums);
}

}  // namespace

Status Encrypt(Flags& flags, Session& session) {
  EncryptArguments args;
  bool checksums = false;
  ManyFiles files(flags, "What to encrypt");
  DeclareFormat(flags, "--format", Count::kOptional, args.options);
  ReaderFlags readers(flags);
  DeclareFormatChoices(flags, args.options);
  OutputFlags output_flags(flags, "--header,--header-out");
  flags.Option("--range", "A-B", "Only bytes A up to but not including B, from 0",
               Into(args.range, ParseByteRange));
  flags.Switch("--local", "Encrypt on this machine's cores, without a server", args.local);
  SecretKeyFlags secret_key(flags, "Write as this secret key of yours; implies --local");
  flags.Switch("--checksums",
               "With --local: report the MD5 and SHA-256 of the content and of the encrypted file",
               checksums);
  flags.Option("--digest", "NAME",
               "With --local: report this checksum, named as for verify; may be repeated",
               DigestInto(args.digests), Count::kAny);
  flags.Examples(
      {"histone encrypt --local --recipient inbox.pub --checksums reads.bam -o reads.bam.c4gh",
       "histone encrypt --sk my.sec --recipient inbox.pub --output-dir upload/ *.bam",
       "histone encrypt --to-key archive reads.bam -o reads.bam.c4gh",
       "histone encrypt --recipient a.pub --recipient b.pub < reads.bam > reads.c4gh",
       "histone encrypt --to-key archive --header reads.head reads.bam -o reads.body",
       "histone encrypt --format saltpack --armor --recipient a.pub note.txt"});
  RETURN_IF_ERROR(flags.Parse());

  using client::Digest;
  args.local = args.local || secret_key.given();
  if (checksums) {
    if (!args.digests) args.digests.emplace();
    args.digests->insert(args.digests->end(), {Digest::kFileSha256, Digest::kFileMd5,
                                               Digest::kPlaintextSha256, Digest::kPlaintextMd5});
  }
  if (args.digests && !args.local) return UsageError("--checksums and --digest need --local");
  RETURN_IF_ERROR(files.Check(output_flags, /*for_one_file=*/false));
  ASSIGN_OR_RETURN(args.options.readers, readers.Load(args.options.format));
  if (args.local && (!args.options.readers.keys.empty() || !args.options.sender_key.empty())) {
    return UsageError(
        "--to-key and --sender-key name a server's keys; with --local, give --recipient a file "
        "from `histone key public`, and --sk your own key");
  }
  ASSIGN_OR_RETURN(const auto key, secret_key.Load(session));
  if (args.local) session.GoWithoutServer(key);
  return files.Run(
      session, output_flags,
      [&](const std::string& name) { return name + EndingFor(args.options.format); },
      std::bind_front(EncryptOne, std::cref(args), std::cref(output_flags), std::ref(session)));
}

Status Convert(Flags& flags, Session& session) {
  client::ConvertOptions options;
  InputFlags input_flags(flags);
  DeclareFormat(flags, "--to", Count::kRequired, options.output);
  ReaderFlags readers(flags);
  DeclareFormatChoices(flags, options.output);
  OutputFlags output_flags(flags, "--header-out");
  flags.Examples({"histone convert --to crypt4gh --to-key archive upload.saltpack -o reads.c4gh",
                  "histone convert --format tanker --key old --to crypt4gh -r a.pub in -o out"});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(options.output.readers, readers.Load(options.output.format));
  ASSIGN_OR_RETURN(options.open, input_flags.Options());
  ASSIGN_OR_RETURN(const client::Input input, input_flags.Open(session));
  ASSIGN_OR_RETURN(const client::Output output,
                   output_flags.Open(session, ContentOf(options.output)));
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(const auto result, client::Convert(server, input, output, options));
  NoteNewVersion(session, result.output);
  return session.Commit(
      Record{{"input", Describe(result.info)}, {"output", Describe(result.output)}});
}

}  // namespace histone::cli
