/* The version of dataoff. debian/changelog has the same, and a test holds them together. */
#pragma once

#define DATAOFF_VERSION "0.2.0"
