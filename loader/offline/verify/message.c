#include "loader/offline/verify/message.h"

#include <stdarg.h>
#include <stdio.h>

#define LONGEST_NOTE 200

const char *const layer_names[] = {"NAS", "SIP", "MSRP"};

void message_note(struct message *message, const char *format, ...)
{
    AUTO_FREE char *earlier = message->detail;
    char note[LONGEST_NOTE];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(note, sizeof(note), format, arguments);
    va_end(arguments);
    text_make_printable(note);
    message->detail = earlier ? text_format("%s; %s", earlier, note) : text_copy(note);
}

char *message_words(const struct message *message)
{
    AUTO_FREE char *name = message->code ? text_format("%u to %s", message->code, message->name)
                                         : text_copy(message->name);

    return message->detail ? text_format("%s (%s)", name, message->detail) : text_copy(name);
}

const char *message_lack(const struct message *message, uint64_t flags)
{
#define FLAG_AS_LACK(id, lack) lack,
    static const char *const lacks[] = {MESSAGE_FLAGS(FLAG_AS_LACK)};
    uint64_t lacking = flags & ~message->flags;

    return lacking ? lacks[__builtin_ctzll(lacking)] : NULL;
}

void message_list_free(message_list *messages)
{
    vec_each (message, messages)
        free(message->detail);
    vec_free(messages);
}
