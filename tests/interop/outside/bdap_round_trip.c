/* Usage: bdap_round_trip PUBLIC-KEY SEED TEXT. Encrypts the text, and prints it decrypted. */

#include <histone/bdap.h>
#include <stdio.h>

int main(int argc, char** argv) {
  if (argc != 4) return 2;
  const char* recipients[] = {argv[1]};
  unsigned char* message = NULL;
  unsigned char* text = NULL;
  size_t message_size = 0;
  size_t text_size = 0;
  const bool done =
      BDAP_encrypt(recipients, 1, (const unsigned char*)argv[3], &message, &message_size, NULL) &&
      BDAP_decrypt(argv[2], message, message_size, &text, &text_size, NULL);
  if (done) fwrite(text, 1, text_size, stdout);
  BDAP_free(message, message_size);
  BDAP_free(text, text_size);
  return done ? 0 : 1;
}
