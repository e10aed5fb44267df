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

class Decrypt : public Command {
  void Declare(Flags& flags) override {
    files_.Declare(flags, "The encrypted file, or its body with --header or --file-id");
    open_.Declare(flags);
    ranges_.Declare(flags);
    regions_.Declare(flags);
    flags.Switch("--local", "Send only the header, and decrypt on this machine's cores", local_);
    secret_key_.Declare(flags, "Decrypt with this secret key of yours, without a server");
    output_.Declare(flags);
    flags.Examples(
        {"histone decrypt reads.bam.c4gh -o reads.bam",
         "histone decrypt --sk my.sec --output-dir data/ *.c4gh",
         "histone decrypt --local reads.bam.c4gh | samtools flagstat -",
         "histone decrypt --range 0-64KiB reads.bam.c4gh | file -",
         "histone decrypt --region chr17:43,044,295-43,125,483 reads.bam.c4gh -o brca1.bam",
         "histone decrypt --file-id EGAF01 reads.body -o reads.bam",
         "histone decrypt --header reads.head --sender lab.pub reads.body -o reads.bam"});
  }

  Status Run(Session& session) override {
    RETURN_IF_ERROR(files_.Check(output_, !open_.header_path().empty() ||
                                              !open_.file_id().empty() || regions_.names_index()));
    ASSIGN_OR_RETURN(options_.open, open_.Options());
    if (secret_key_.given() && (!options_.open.key.empty() || !open_.file_id().empty())) {
      return UsageError("--key and --file-id need a server, and with --sk none is called");
    }
    ASSIGN_OR_RETURN(options_.ranges, ranges_.Load(session));
    RETURN_IF_ERROR(regions_.Check(!options_.ranges.empty()));
    options_.connections = session.connections();
    ASSIGN_OR_RETURN(const auto key, secret_key_.Load(session));
    if (key) session.GoWithoutServer(key);
    files_.Spare(open_.header_path());
    files_.Spare(regions_.index_path());
    return files_.Run(session, output_, WithoutEncryptedEnding,
                      std::bind_front(&Decrypt::DecryptOne, this, std::ref(session)));
  }

  StatusOr<Record> DecryptOne(Session& session, const std::string& from, const std::string& to) {
    ASSIGN_OR_RETURN(const client::Input input, open_.Open(session, from));
    ASSIGN_OR_RETURN(options_.regions, regions_.Load(session, from));
    ASSIGN_OR_RETURN(const client::Output output, output_.Open(session, Content::kPlaintext, to));
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    const auto decrypt = local_ || secret_key_.given() ? client::DecryptLocally : client::Decrypt;
    ASSIGN_OR_RETURN(const auto result, decrypt(server, input, output.data(), options_));
    for (const std::string& warning : result.warnings) session.Warn(warning);
    return Join(Join(Describe(result.info),
                     {{"content_size", result.content_size}, {"warnings", result.warnings}}),
                regions_.Report(result.regions));
  }

  ManyFiles files_;
  OpenFlags open_;
  RangeFlags ranges_;
  RegionFlags regions_;
  SecretKeyFlags secret_key_;
  OutputFlags output_;
  client::DecryptOptions options_;
  bool local_ = false;
};

class Splice : public Command {
  void Declare(Flags& flags) override {
    ranges_.Declare(flags);
    regions_.Declare(flags);
    readers_.Declare(flags);
    flags.Option(
        "--edges", "HOW",
        "redact (default) keeps just the ranges; copy keeps whole segments and the original's key",
        OneOf<client::Edges>(options_.edges,
                             {{"redact", client::Edges::kRedact}, {"copy", client::Edges::kCopy}}));
    flags.Switch("--rekey", "Use a new data key, as is the default", options_.rekey);
    input_.Declare(flags);
    output_.Declare(flags, "--header-out");
    flags.Examples(
        {"histone splice all.bam.c4gh --region chr17:43,044,295-43,125,483 -r a.pub -o brca1.c4gh",
         "histone splice all.vcf.gz.c4gh --regions-file panel.bed -r a.pub -o panel.vcf.gz.c4gh",
         "histone splice --range 0-4096 --range 900000- --recipient a.pub all.c4gh -o part.c4gh",
         "histone splice --ranges-file chr1.txt --recipient a.pub all.c4gh -o chr1.c4gh"});
  }

  Status Run(Session& session) override {
    ASSIGN_OR_RETURN(options_.ranges, ranges_.Load(session));
    RETURN_IF_ERROR(regions_.Check(!options_.ranges.empty()));
    if (options_.ranges.empty() && regions_.empty()) {
      return UsageError(
          "say what to keep, with --region, --regions-file, --range or --ranges-file");
    }
    if (!regions_.empty() && options_.edges == client::Edges::kCopy) {
      return UsageError("--edges copy is for byte ranges; regions are always encrypted afresh");
    }
    if (options_.rekey && options_.edges == client::Edges::kCopy) {
      return UsageError("--edges copy keeps the data key, and --rekey replaces it; give one");
    }
    ASSIGN_OR_RETURN(options_.readers, readers_.Load());
    ASSIGN_OR_RETURN(options_.open, input_.Options());
    ASSIGN_OR_RETURN(const client::Input input, input_.Open(session));
    ASSIGN_OR_RETURN(options_.regions, regions_.Load(session, input_.path()));
    ASSIGN_OR_RETURN(const client::Output output, output_.Open(session, Content::kEncrypted));
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    ASSIGN_OR_RETURN(const auto result, client::Splice(server, input, output, options_));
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
    return session.Commit(Join(report, regions_.Report(result.regions)));
  }

  InputFlags input_;
  RangeFlags ranges_;
  RegionFlags regions_;
  ReaderFlags readers_;
  OutputFlags output_;
  client::SpliceOptions options_;
};

}  // namespace

void AddFileCommands(Group root) {
  root.Add<Decrypt>("decrypt", "Decrypt a file, or byte ranges or genomic regions of it");
  root.Add<Splice>("splice", "Cut parts of a Crypt4GH file into a new file for other readers");
}

}  // namespace histone::cli
