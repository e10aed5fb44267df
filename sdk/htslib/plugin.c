// What htslib loads. It loads every plugin as soon as it meets any URL, so this part needs no other
// library, and brings in the reader, with gRPC and the ciphers, only for a name that is its own.
#include <dlfcn.h>
#include <errno.h>
#include <htslib/hts_log.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "sdk/htslib/plugin_interface.h"

static char reader_path[PATH_MAX + sizeof(HISTONE_READER)];

// Done at once, because HTS_PATH may be relative and the program may change its folder.
static int LocateReader(void) {
  Dl_info self;
  if (dladdr(reader_path, &self) == 0 || realpath(self.dli_fname, reader_path) == NULL) return -1;
  // NOLINTNEXTLINE(clang-analyzer-security.insecureAPI.*): glibc has no memcpy_s.
  memcpy(strrchr(reader_path, '/') + 1, HISTONE_READER, sizeof(HISTONE_READER));
  return 0;
}

static const struct HistoneReader* Reader(void) {
  // Never unloaded, since gRPC's threads run until the process ends.
  void* library = dlopen(reader_path, RTLD_NOW | RTLD_LOCAL | RTLD_NODELETE);
  const struct HistoneReader* reader = library != NULL ? dlsym(library, "kHistoneReader") : NULL;
  if (reader == NULL) {
    // NOLINTNEXTLINE(concurrency-mt-unsafe): glibc keeps the message for each thread.
    hts_log(HTS_LOG_ERROR, "histone", "%s; install Histone again", dlerror());
    errno = ELIBACC;
  }
  return reader;
}

static hFILE* OpenInside(const char* name, const char* mode, hFILE* parent) {
  const struct HistoneReader* reader = Reader();
  return reader != NULL ? reader->open(name, mode, parent) : NULL;
}

static hFILE* Open(const char* name, const char* mode) { return OpenInside(name, mode, NULL); }

static hFILE* OpenWithOptions(const char* name, const char* mode, va_list options) {
  const char* option = va_arg(options, const char*);
  if (option == NULL) return Open(name, mode);
  if (strcmp(option, "parent") == 0) return OpenInside(name, mode, va_arg(options, hFILE*));
  hts_log(HTS_LOG_ERROR, "histone", "there is no option \"%s\" for a Crypt4GH file", option);
  errno = EINVAL;
  return NULL;
}

static int IsRemote(const char* name) {
  const struct HistoneReader* reader = Reader();
  return reader != NULL && reader->is_remote(name);
}

int hfile_plugin_init(struct hFILE_plugin* plugin) {
  // It outranks the Crypt4GH plugin of samtools, which has 50.
  static const struct hFILE_scheme_handler kHandler = {Open, IsRemote, "Histone", 2060,
                                                       OpenWithOptions};
  if (LocateReader() != 0) return -1;
  plugin->name = "histone";
  hfile_add_scheme_handler("crypt4gh", &kHandler);
  hfile_add_scheme_handler("histone", &kHandler);
  return 0;
}
