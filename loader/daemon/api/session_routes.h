/* The routes under /v1/sessions and /v1/subscribers. */
#pragma once

#include "loader/daemon/api/request.h"

api_handler answer_session_list, answer_session_import;
api_handler answer_session_get, answer_session_put, answer_session_patch, answer_session_delete;
api_handler answer_subscriber_patch;
