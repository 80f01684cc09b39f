/* The speeds that a modem's serial port may be given. */
#pragma once

#include <stdint.h>
#include <termios.h>

#include "base/memory.h"

/* B0, which is 0, if there is no such speed. */
static inline speed_t serial_speed(uint32_t bits_per_second)
{
    static const uint32_t speeds[][2] = {
        {1200, B1200},       {2400, B2400},       {4800, B4800},      {9600, B9600},
        {19200, B19200},     {38400, B38400},     {57600, B57600},    {115200, B115200},
        {230400, B230400},   {460800, B460800},   {921600, B921600},  {1000000, B1000000},
        {2000000, B2000000}, {3000000, B3000000}, {4000000, B4000000}};

    for (size_t i = 0; i < COUNT_OF(speeds); i++)
        if (speeds[i][0] == bits_per_second)
            return speeds[i][1];
    return B0;
}
