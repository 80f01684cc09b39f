/* Makes text safe to show, in place. */
#pragma once

/* Turns control characters, and bytes that are not UTF-8, into '?'. */
void text_make_printable(char *text);

/* Turns the digits after "imsi-", and any 14 or more in a row, into '*'. */
void text_hide_imsis(char *text);
