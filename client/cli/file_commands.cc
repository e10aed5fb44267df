#include <filesystem>

#include "base/text.h"
#include "client/cli/commands.h"
#include "client/cli/describe.h"
#include "client/cli/many_files.h"
#include "client/cli/region_flags.h"
#include "client/cli/secret_key_flags.h"
#include "client/cli/shared_flags.h"
#include "histone/files.h"
#include "histone/local.h"

namespace histone::cli {
namespace {

std::string WithoutEncryptedEnding(std::string name) {
  const std::filesystem::path path = name;
  const std::string ending = Lowered(path.extension().native());
  for (const std::string_view known :
       {".c4gh", ".crypt4gh", ".saltpack", ".bdap", ".tanker", ".enc"}) {
    if (ending == known) return path.stem();
  }
  return name;
}

}  // namespace

Status Decrypt(Flags& flags, Session& session) {
  client::DecryptOptions options;
  bool local = false;
  ManyFiles files(flags, "The encrypted file, or its body with --header or --file-id");
  OpenFlags open_flags(flags);
  RangeFlags ranges(flags);
  RegionFlags regions(flags);
  flags.Switch("--local", "Send only the header, and decrypt on this machine's cores", local);
  SecretKeyFlags secret_key(flags, "Decrypt with this secret key of yours, without a server");
  OutputFlags output_flags(flags);
  flags.Examples(
      {"histone decrypt reads.bam.c4gh -o reads.bam",
       "histone decrypt --sk my.sec --output-dir data/ *.c4gh",
       "histone decrypt --local reads.bam.c4gh | samtools flagstat -",
       "histone decrypt --range 0-64KiB reads.bam.c4gh | file -",
       "histone decrypt --region chr17:43,044,295-43,125,483 reads.bam.c4gh -o brca1.bam",
       "histone decrypt --file-id EGAF01 --bodies s3://archive -o reads.bam",
       "histone decrypt --header reads.head --sender lab.pub reads.body -o reads.bam"});
  RETURN_IF_ERROR(flags.Parse());

  RETURN_IF_ERROR(files.Check(output_flags, !open_flags.header_path().empty() ||
                                                !open_flags.file_id().empty() ||
                                                regions.names_index()));
  ASSIGN_OR_RETURN(options.open, open_flags.Options());
  if (secret_key.given() && (!options.open.key.empty() || !open_flags.file_id().empty())) {
    return UsageError("--key and --file-id need a server, and with --sk none is called");
  }
  ASSIGN_OR_RETURN(options.ranges, ranges.Load(session));
  RETURN_IF_ERROR(regions.Check(!options.ranges.empty()));
  options.connections = session.connections();
  ASSIGN_OR_RETURN(const auto key, secret_key.Load(session));
  if (key) session.GoWithoutServer(key);
  files.Spare(open_flags.header_path());
  files.Spare(regions.index_path());
  const auto decrypt_one = [&](const std::string& from, const std::string& to) -> StatusOr<Record> {
    ASSIGN_OR_RETURN(const client::Input input, open_flags.Open(session, from));
    ASSIGN_OR_RETURN(options.regions, regions.Load(session, open_flags, from));
    ASSIGN_OR_RETURN(const client::Output output,
                     output_flags.Open(session, Content::kPlaintext, to));
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    const auto decrypt = local || secret_key.given() ? client::DecryptLocally : client::Decrypt;
    ASSIGN_OR_RETURN(const auto result, decrypt(server, input, output.data(), options));
    for (const std::string& warning : result.warnings) session.Warn(warning);
    return Join(Join(Describe(result.info),
                     {{"content_size", result.content_size}, {"warnings", result.warnings}}),
                regions.Report(result.regions));
  };
  return files.Run(session, output_flags, WithoutEncryptedEnding, decrypt_one);
}

Status Splice(Flags& flags, Session& session) {
  client::SpliceOptions options;
  RangeFlags ranges(flags);
  RegionFlags regions(flags);
  ReaderFlags readers(flags);
  flags.Option(
      "--edges", "HOW",
      "redact (default) keeps just the ranges; copy keeps whole segments and the original's key",
      OneOf<client::Edges>(options.edges,
                           {{"redact", client::Edges::kRedact}, {"copy", client::Edges::kCopy}}));
  flags.Switch("--rekey", "Use a new data key, as is the default", options.rekey);
  InputFlags input_flags(flags);
  OutputFlags output_flags(flags, "--header-out");
  flags.Examples(
      {"histone splice all.bam.c4gh --region chr17:43,044,295-43,125,483 -r a.pub -o brca1.c4gh",
       "histone splice all.vcf.gz.c4gh --regions-file panel.bed -r a.pub -o panel.vcf.gz.c4gh",
       "histone splice --file-id EGAF01 --bodies archive/ --region chr17 -r a.pub -o chr17.c4gh",
       "histone splice --range 0-4096 --range 900000- --recipient a.pub all.c4gh -o part.c4gh",
       "histone splice --ranges-file chr1.txt --recipient a.pub all.c4gh -o chr1.c4gh"});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(options.ranges, ranges.Load(session));
  RETURN_IF_ERROR(regions.Check(!options.ranges.empty()));
  if (options.ranges.empty() && regions.empty()) {
    return UsageError("say what to keep, with --region, --regions-file, --range or --ranges-file");
  }
  if (!regions.empty() && options.edges == client::Edges::kCopy) {
    return UsageError("--edges copy is for byte ranges; regions are always encrypted afresh");
  }
  if (options.rekey && options.edges == client::Edges::kCopy) {
    return UsageError("--edges copy keeps the data key, and --rekey replaces it; give one");
  }
  ASSIGN_OR_RETURN(options.readers, readers.Load());
  ASSIGN_OR_RETURN(options.open, input_flags.Options());
  ASSIGN_OR_RETURN(const client::Input input, input_flags.Open(session));
  ASSIGN_OR_RETURN(options.regions, regions.Load(session, input_flags, input_flags.path()));
  ASSIGN_OR_RETURN(const client::Output output, output_flags.Open(session, Content::kEncrypted));
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(const auto result, client::Splice(server, input, output, options));
  if (result.opens_original) {
    session.Warn(fmt::format(
        "the new header opens the whole original, and the new body holds {} bytes outside the "
        "ranges; without --edges copy, neither is so",
        result.exposed_size));
  }
  for (const std::string& warning : result.warnings) session.Warn(warning);
  const Record report = Join(Describe(result.info), {{"content_size", result.content_size},
                                                     {"exposed_size", result.exposed_size},
                                                     {"opens_original", result.opens_original},
                                                     {"warnings", result.warnings}});
  return session.Commit(Join(report, regions.Report(result.regions)));
}

}  // namespace histone::cli
