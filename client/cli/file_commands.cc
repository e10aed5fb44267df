#include "client/cli/commands.h"
#include "client/cli/common_flags.h"
#include "client/cli/describe.h"
#include "histone/files.h"
#include "histone/local.h"

namespace histone::cli {
namespace {

class Encrypt : public Command {
  void Declare(Flags& flags) override {
    flags.Positional("FILE", "What to encrypt (default: stdin)", Into(path_), Count::kOptional);
    readers_.Declare(flags);
    flags.Option("--format", "F", "The format to write (default: crypt4gh)", Into(options_.format));
    flags.Option("--sender-key", "NAME", "Write as this stored key (default: a throwaway key)",
                 Into(options_.sender_key));
    output_.Declare(flags, "--header");
    flags.Examples(
        {"histone encrypt --to-key archive reads.bam -o reads.bam.c4gh",
         "histone encrypt --recipient a.pub --recipient b.pub < reads.bam > reads.c4gh",
         "histone encrypt --to-key archive --header reads.head reads.bam -o reads.body"});
  }

  Status Run(Session& session) override {
    ASSIGN_OR_RETURN(options_.readers, readers_.Load());
    ASSIGN_OR_RETURN(client::Source* const content, session.OpenInput(path_, Content::kPlaintext));
    ASSIGN_OR_RETURN(const client::Output output, output_.Open(session, Content::kEncrypted));
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    ASSIGN_OR_RETURN(const auto result, client::Encrypt(server, *content, output, options_));
    return session.Commit(Describe(result.output));
  }

  std::string path_;
  ReaderFlags readers_;
  OutputFlags output_;
  client::EncryptOptions options_;
};

class Decrypt : public Command {
  void Declare(Flags& flags) override {
    input_.Declare(flags);
    ranges_.Declare(flags);
    flags.Switch("--local", "Send only the header, and decrypt on this machine's cores", local_);
    output_.Declare(flags);
    flags.Examples(
        {"histone decrypt reads.bam.c4gh -o reads.bam",
         "histone decrypt --local reads.bam.c4gh | samtools flagstat -",
         "histone decrypt --range 0-65536 reads.bam.c4gh | file -",
         "histone decrypt --header reads.head --sender lab.pub reads.body -o reads.bam"});
  }

  Status Run(Session& session) override {
    client::DecryptOptions options;
    ASSIGN_OR_RETURN(options.open, input_.Options());
    ASSIGN_OR_RETURN(options.ranges, ranges_.Load(session));
    ASSIGN_OR_RETURN(const client::Input input, input_.Open(session));
    ASSIGN_OR_RETURN(const client::Output output, output_.Open(session, Content::kPlaintext));
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    const auto decrypt = local_ ? client::DecryptLocally : client::Decrypt;
    ASSIGN_OR_RETURN(const auto result, decrypt(server, input, output.data(), options));
    return session.Commit(Join(Describe(result.info), {{"content_size", result.content_size}}));
  }

  InputFlags input_;
  RangeFlags ranges_;
  OutputFlags output_;
  bool local_ = false;
};

class Splice : public Command {
  void Declare(Flags& flags) override {
    ranges_.Declare(flags);
    readers_.Declare(flags);
    flags.Option("--edges", "HOW",
                 "redact (default) zeroes the bytes around each range; copy leaves them readable",
                 OneOf<client::Edges>(options_.edges, {{"redact", client::Edges::kRedact},
                                                       {"copy", client::Edges::kCopy}}));
    flags.Switch("--rekey", "Use a new data key, so the result does not unlock the original",
                 options_.rekey);
    input_.Declare(flags);
    output_.Declare(flags, "--header-out");
    flags.Examples(
        {"histone splice --range 0-4096 --range 900000- --recipient a.pub all.c4gh -o part.c4gh",
         "histone splice --ranges-file chr1.txt --rekey --recipient a.pub all.c4gh -o chr1.c4gh"});
  }

  Status Run(Session& session) override {
    ASSIGN_OR_RETURN(options_.ranges, ranges_.Load(session));
    if (options_.ranges.empty())
      return UsageError("say what to keep, with --range or --ranges-file");
    ASSIGN_OR_RETURN(options_.readers, readers_.Load());
    ASSIGN_OR_RETURN(options_.open, input_.Options());
    ASSIGN_OR_RETURN(const client::Input input, input_.Open(session));
    ASSIGN_OR_RETURN(const client::Output output, output_.Open(session, Content::kEncrypted));
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    ASSIGN_OR_RETURN(const auto result, client::Splice(server, input, output, options_));
    if (result.exposed_size > 0) {
      session.Warn(fmt::format(
          "the readers can recover {} bytes outside the ranges; --edges redact removes them",
          result.exposed_size));
    }
    return session.Commit(Join(Describe(result.info), {{"content_size", result.content_size},
                                                       {"exposed_size", result.exposed_size}}));
  }

  InputFlags input_;
  RangeFlags ranges_;
  ReaderFlags readers_;
  OutputFlags output_;
  client::SpliceOptions options_;
};

}  // namespace

void AddFileCommands(Group root) {
  root.Add<Encrypt>("encrypt", "Encrypt a file");
  root.Add<Decrypt>("decrypt", "Decrypt a file, or parts of it");
  root.Add<Splice>("splice", "Cut parts of a Crypt4GH file into a new file for other readers");
}

}  // namespace histone::cli
