#ifndef HISTONE_SDK_HTSLIB_PLUGIN_INTERFACE_H_
#define HISTONE_SDK_HTSLIB_PLUGIN_INTERFACE_H_

#include <htslib/hfile.h>
#include <stdarg.h>

// Version 1 of htslib's interface for plugins. The library exports it, but installs no header.
#ifdef __cplusplus
extern "C" {
#endif

// NOLINTBEGIN(readability-identifier-naming): the names are htslib's.
struct hFILE_backend {
  ssize_t (*read)(hFILE* file, void* buffer, size_t size);
  ssize_t (*write)(hFILE* file, const void* buffer, size_t size);
  off_t (*seek)(hFILE* file, off_t offset, int whence);
  int (*flush)(hFILE* file);
  int (*close)(hFILE* file);
};

struct hFILE_scheme_handler {
  hFILE* (*open)(const char* name, const char* mode);
  int (*isremote)(const char* name);
  const char* provider;
  // 2000 says that there is a `vopen`. The rest ranks the handlers of one scheme.
  int priority;
  hFILE* (*vopen)(const char* name, const char* mode, va_list options);
};

struct hFILE_plugin {
  int api_version;
  void* library;
  const char* name;
  void (*destroy)(void);
};

hFILE* hfile_init(size_t struct_size, const char* mode, size_t capacity);
void hfile_destroy(hFILE* file);
void hfile_add_scheme_handler(const char* scheme, const struct hFILE_scheme_handler* handler);

__attribute__((visibility("default"))) int hfile_plugin_init(struct hFILE_plugin* plugin);
// NOLINTEND(readability-identifier-naming)

// All that the reader exports, for the plugin that loads it. Names have their scheme.
struct HistoneReader {
  // `parent` is the encrypted file if htslib has it open, or else null. A success takes it over.
  hFILE* (*open)(const char* name, const char* mode, hFILE* parent);
  int (*is_remote)(const char* name);
};

__attribute__((visibility("default"))) extern const struct HistoneReader kHistoneReader;

#ifdef __cplusplus
}
#endif

#endif  // HISTONE_SDK_HTSLIB_PLUGIN_INTERFACE_H_
