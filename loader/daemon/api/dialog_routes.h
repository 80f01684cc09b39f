/* The routes for a SIP proxy. */
#pragma once

#include "loader/daemon/api/request.h"

/* POST /v1/sip: what to do with a message. */
api_handler answer_sip;

/* GET /v1/dialogs: all calls, and which of them must end. */
api_handler answer_dialogs;
