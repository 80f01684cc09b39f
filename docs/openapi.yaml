openapi: 3.1.0
info:
  title: dataoff
  version: "1"
  summary: The API of the 3GPP PS Data Off gate
  description: |
    *Active* means that data off is on, so that mobile data is off.

    The daemon serves this API on its control socket, `/run/dataoff/dataoff.sock`, where the
    socket's permissions admit a client. With `run --listen` it serves it on TCP too, where every
    request needs a bearer token.

    Objects in answers may gain keys. In a request, an unknown key is an error. A body may have
    64 KiB, and an import 512 MiB. An unknown path is 404 (`not-found`), and an unknown method is
    405 (`method-not-allowed`), with an `Allow` header.
  license: { name: MIT, identifier: MIT }
servers:
  - url: "{scheme}://{listen}"
    description: The TCP listener, which is off by default. Plain HTTP is for loopback only.
    variables:
      scheme: { default: http, enum: [http, https] }
      listen: { default: "127.0.0.1:8380" }
security:
  - token: []

paths:
  /v1/status:
    get:
      operationId: getStatus
      summary: Show the status, interfaces, warnings and counters
      responses:
        "200":
          description: The status
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Status" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        default: { $ref: "#/components/responses/Error" }
    put:
      operationId: setStatus
      summary: Set the status or the serving network (role ue)
      requestBody:
        required: true
        content:
          application/json:
            schema: { $ref: "#/components/schemas/StatusChange" }
      responses:
        "200":
          description: The kernel enforces the change
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Status" }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/ReadOnly" }
        "409": { $ref: "#/components/responses/WrongRole" }
        "413": { $ref: "#/components/responses/TooLarge" }
        "500": { $ref: "#/components/responses/Failed" }
        default: { $ref: "#/components/responses/Error" }
  /v1/reload:
    post:
      operationId: reload
      summary: Read the policy again
      requestBody:
        content:
          application/json:
            schema: { $ref: "#/components/schemas/Reload" }
      responses:
        "200":
          description: The new policy is in force
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Status" }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/ReadOnly" }
        "413": { $ref: "#/components/responses/TooLarge" }
        "422": { $ref: "#/components/responses/BadPolicy" }
        "500": { $ref: "#/components/responses/Failed" }
        default: { $ref: "#/components/responses/Error" }
  /v1/confirm:
    post:
      operationId: confirm
      summary: Keep the changes that are on trial
      responses:
        "200":
          description: They are kept
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Status" }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/ReadOnly" }
        "409": { $ref: "#/components/responses/NothingToConfirm" }
        "500": { $ref: "#/components/responses/Failed" }
        default: { $ref: "#/components/responses/Error" }
  /v1/detach:
    post:
      operationId: detach
      summary: Remove the gate from the kernel, and stop the daemon
      responses:
        "200":
          description: The gate is gone
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Detached" }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/ReadOnly" }
        "500": { $ref: "#/components/responses/Failed" }
        default: { $ref: "#/components/responses/Error" }
  /metrics:
    get:
      operationId: getMetrics
      summary: Give the counters to Prometheus
      responses:
        "200":
          description: Prometheus's text format
          content:
            text/plain:
              schema: { type: string }
        "401": { $ref: "#/components/responses/Unauthorized" }
        default: { $ref: "#/components/responses/Error" }
  /v1/sip:
    post:
      operationId: screenSip
      summary: Ask what a proxy should do with a SIP message
      parameters:
        - name: direction
          in: query
          required: true
          description: The uplink comes from the device.
          schema: { enum: [uplink, downlink] }
        - name: device
          in: query
          required: true
          description: The device's IP address
          schema: { type: string }
        - name: learn
          in: query
          description: With `no`, the message changes no dialog and opens no pinhole.
          schema: { type: string }
      requestBody:
        required: true
        content:
          message/sip:
            schema: { type: string }
      responses:
        "200":
          description: What to do
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Screening" }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/ReadOnly" }
        "413": { $ref: "#/components/responses/TooLarge" }
        default: { $ref: "#/components/responses/Error" }
  /v1/blocked:
    get:
      operationId: listBlocked
      summary: List who tried what, on a gateway
      responses:
        "200":
          description: The largest rows first
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Blocked" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        default: { $ref: "#/components/responses/Error" }
  /v1/dialogs:
    get:
      operationId: listDialogs
      summary: List the SIP dialogs
      parameters:
        - name: only
          in: query
          description: Leaves `dialogs` out, for a proxy that polls.
          schema: { enum: [must_end] }
      responses:
        "200":
          description: All of them
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Dialogs" }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        default: { $ref: "#/components/responses/Error" }
  /v1/events:
    get:
      operationId: streamEvents
      summary: Follow the events
      responses:
        "200":
          description: One object a line, starting with a `status`, for as long as the client stays
          content:
            application/x-ndjson:
              schema: { $ref: "#/components/schemas/Event" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "429": { $ref: "#/components/responses/TooManyStreams" }
        default: { $ref: "#/components/responses/Error" }
  /v1/monitor:
    get:
      operationId: streamMonitor
      summary: Follow the events, and samples of what is dropped
      description: >-
        The kernel samples drops only while such a stream is open. It counts towards the 32 streams.
        Session ids and packets come as they are, with any IMSI.
      responses:
        "200":
          description: One object a line, starting with a `status`, for as long as the client stays
          content:
            application/x-ndjson:
              schema: { $ref: "#/components/schemas/MonitorEvent" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "429": { $ref: "#/components/responses/TooManyStreams" }
        default: { $ref: "#/components/responses/Error" }
  /v1/sessions:
    get:
      operationId: listSessions
      summary: List the sessions by id (role upf)
      parameters:
        - name: after
          in: query
          description: The `next` of the page before
          schema: { type: string }
        - name: limit
          in: query
          schema: { type: integer, minimum: 1, maximum: 10000, default: 1000 }
      responses:
        "200":
          description: A page
          content:
            application/json:
              schema: { $ref: "#/components/schemas/SessionPage" }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "409": { $ref: "#/components/responses/WrongRole" }
        default: { $ref: "#/components/responses/Error" }
    post:
      operationId: importSessions
      summary: Set many sessions, all or none (role upf)
      description: >-
        The body has one session a line. Other sessions stay, but lose the addresses that these
        take.
      requestBody:
        required: true
        content:
          application/x-ndjson:
            schema:
              allOf: [{ $ref: "#/components/schemas/WholeSession" }, { required: [id] }]
      responses:
        "200":
          description: They are saved and enforced
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Imported" }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/ReadOnly" }
        "409": { $ref: "#/components/responses/WrongRole" }
        "413": { $ref: "#/components/responses/TooLarge" }
        "429": { $ref: "#/components/responses/TooManyImports" }
        "500": { $ref: "#/components/responses/Failed" }
        "507": { $ref: "#/components/responses/TableFull" }
        default: { $ref: "#/components/responses/Error" }
  /v1/sessions/{id}:
    parameters:
      - name: id
        in: path
        required: true
        description: A slash in it may be written as it is, or as `%2F`.
        schema: { $ref: "#/components/schemas/Id" }
    get:
      operationId: getSession
      summary: Show a session (role upf)
      responses:
        "200":
          description: The session
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Session" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "404": { $ref: "#/components/responses/NotFound" }
        "409": { $ref: "#/components/responses/WrongRole" }
        default: { $ref: "#/components/responses/Error" }
    put:
      operationId: setSession
      summary: Create or replace a session (role upf)
      description: >-
        Another session that has one of its addresses loses that address.
      requestBody:
        required: true
        content:
          application/json:
            schema: { $ref: "#/components/schemas/WholeSession" }
      responses:
        "200":
          description: It is saved and enforced
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Session" }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/ReadOnly" }
        "409": { $ref: "#/components/responses/WrongRole" }
        "413": { $ref: "#/components/responses/TooLarge" }
        "500": { $ref: "#/components/responses/Failed" }
        "507": { $ref: "#/components/responses/TableFull" }
        default: { $ref: "#/components/responses/Error" }
    patch:
      operationId: editSession
      summary: Change some fields of a session (role upf)
      description: >-
        null empties a field. If there is no such session, this is the same as PUT.
      requestBody:
        required: true
        content:
          application/json:
            schema: { $ref: "#/components/schemas/SessionFields" }
      responses:
        "200":
          description: It is saved and enforced
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Session" }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/ReadOnly" }
        "409": { $ref: "#/components/responses/WrongRole" }
        "413": { $ref: "#/components/responses/TooLarge" }
        "500": { $ref: "#/components/responses/Failed" }
        "507": { $ref: "#/components/responses/TableFull" }
        default: { $ref: "#/components/responses/Error" }
    delete:
      operationId: deleteSession
      summary: Remove a session (role upf)
      responses:
        "200":
          description: The session as it was
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Session" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/ReadOnly" }
        "404": { $ref: "#/components/responses/NotFound" }
        "409": { $ref: "#/components/responses/WrongRole" }
        "500": { $ref: "#/components/responses/Failed" }
        default: { $ref: "#/components/responses/Error" }
  /v1/subscribers/{id}:
    parameters:
      - name: id
        in: path
        required: true
        description: Its sessions are those whose id is this, a slash, and a number from 0 to 255.
        schema: { type: string, examples: [imsi-001010000000001] }
    patch:
      operationId: editSubscriber
      summary: Change all of a subscriber's sessions (role upf)
      requestBody:
        required: true
        content:
          application/json:
            schema: { $ref: "#/components/schemas/SubscriberChange" }
      responses:
        "200":
          description: They are saved and enforced
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Sessions" }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/ReadOnly" }
        "404": { $ref: "#/components/responses/NotFound" }
        "409": { $ref: "#/components/responses/WrongRole" }
        "413": { $ref: "#/components/responses/TooLarge" }
        "500": { $ref: "#/components/responses/Failed" }
        default: { $ref: "#/components/responses/Error" }

components:
  securitySchemes:
    token:
      type: http
      scheme: bearer
      description: |
        The content of `--token-file`, which gives full control, or of `--read-token-file`, which
        allows only GET. The control socket needs none.

  responses:
    Error:
      description: Any other fault, such as 503 (`detached`) while the daemon stops
      content:
        application/json:
          schema: { $ref: "#/components/schemas/Error" }
    BadRequest:
      description: The body or a parameter is bad, and nothing changed
      content:
        application/json:
          schema:
            $ref: "#/components/schemas/Error"
            properties: { error: { properties: { code: { enum: [bad-request] } } } }
    Unauthorized:
      description: On TCP, the token is missing or wrong
      content:
        application/json:
          schema:
            $ref: "#/components/schemas/Error"
            properties: { error: { properties: { code: { enum: [unauthorized] } } } }
    ReadOnly:
      description: The token is that of `--read-token-file`, and nothing changed
      content:
        application/json:
          schema:
            $ref: "#/components/schemas/Error"
            properties: { error: { properties: { code: { enum: [read-only] } } } }
    NotFound:
      description: There is no such session
      content:
        application/json:
          schema:
            $ref: "#/components/schemas/Error"
            properties: { error: { properties: { code: { enum: [not-found] } } } }
    WrongRole:
      description: The operation is for the other role
      content:
        application/json:
          schema:
            $ref: "#/components/schemas/Error"
            properties: { error: { properties: { code: { enum: [wrong-role] } } } }
    NothingToConfirm:
      description: No change is on trial
      content:
        application/json:
          schema:
            $ref: "#/components/schemas/Error"
            properties: { error: { properties: { code: { enum: [nothing-to-confirm] } } } }
    TooLarge:
      description: The body is past its limit
      content:
        application/json:
          schema:
            $ref: "#/components/schemas/Error"
            properties: { error: { properties: { code: { enum: [too-large] } } } }
    BadPolicy:
      description: The policy is bad, and the one before stays in force
      content:
        application/json:
          schema:
            $ref: "#/components/schemas/Error"
            properties: { error: { properties: { code: { enum: [bad-policy] } } } }
    TooManyStreams:
      description: 32 streams are open
      content:
        application/json:
          schema:
            $ref: "#/components/schemas/Error"
            properties: { error: { properties: { code: { enum: [too-many-streams] } } } }
    TooManyImports:
      description: With the other imports that are arriving, it is past 512 MiB. Nothing changed.
      content:
        application/json:
          schema:
            $ref: "#/components/schemas/Error"
            properties: { error: { properties: { code: { enum: [too-many-imports] } } } }
    Failed:
      description: An interface could not be gated, or the disk not written. The message says what is in force.
      content:
        application/json:
          schema:
            $ref: "#/components/schemas/Error"
            properties: { error: { properties: { code: { enum: [not-enforced, not-saved, failed] } } } }
    TableFull:
      description: The routes outside the pools would pass `max_routes`, and nothing changed
      content:
        application/json:
          schema:
            $ref: "#/components/schemas/Error"
            properties: { error: { properties: { code: { enum: [table-full] } } } }

  schemas:
    Error:
      type: object
      required: [error]
      properties:
        error:
          type: object
          required: [code, message]
          properties:
            code: { type: string }
            message: { type: string }
    DataOff:
      description: "`active` means that mobile data is off."
      enum: [active, inactive]
    Network:
      description: MCC-MNC, MCC-MNC-NID or `home`. null is home too.
      type: [string, "null"]
      examples: [208-93]
    List:
      description: Where the device is
      enum: [home, visited, snpn]
    Texts:
      type: array
      items: { type: string }
    Count:
      type: object
      required: [packets, bytes]
      properties:
        packets: { type: integer }
        bytes: { type: integer }
    RevertAfter:
      description: The change is undone after these seconds, unless it is confirmed.
      type: integer
      minimum: 1
      maximum: 2592000

    StatusChange:
      type: object
      additionalProperties: false
      anyOf: [{ required: [status] }, { required: [serving] }]
      properties:
        status: { $ref: "#/components/schemas/DataOff" }
        serving: { $ref: "#/components/schemas/Network", type: string }
        revert_after: { $ref: "#/components/schemas/RevertAfter" }
    Reload:
      type: object
      additionalProperties: false
      properties:
        revert_after: { $ref: "#/components/schemas/RevertAfter" }
    Detached:
      type: object
      required: [detached]
      properties:
        detached: { const: true }

    Status:
      type: object
      required: [role, status, set_by, serving, serving_known, list, exempt, interfaces, modem,
                 learned, nat64, signalling, calls, dialogs, hosts, missed, revert, audit, policy, gaps,
                 warnings, counters]
      properties:
        role: { enum: [ue, upf] }
        status: { $ref: "#/components/schemas/DataOff" }
        set_by: { enum: [nobody, user, modem, signalling, auto] }
        auto:
          description: Why the policy's auto wants mobile data off
          type: object
          properties:
            causes: { type: array, items: { enum: [roaming, limit] } }
            overridden: { type: array, items: { enum: [roaming, limit] } }
        usage:
          description: A gateway's bytes in this period
          type: [object, "null"]
          properties:
            since: { type: [integer, "null"], description: "In seconds since 1970, or null while the clock is not set" }
            bytes: { type: integer }
            limit: { type: [integer, "null"] }
            home: { $ref: "#/components/schemas/Directions" }
            roaming: { $ref: "#/components/schemas/Directions" }
            received_while_off: { type: integer }
        rejected: { type: integer, description: Resets and ICMP errors for blocked clients }
        hung_up: { type: integer, description: The same for far ends }
        fingerprint: { type: string, description: Of the files of the policy in force }
        version: { type: string, description: "The running daemon's version, such as 0.2.0. An older daemon leaves it out." }
        serving: { $ref: "#/components/schemas/Network" }
        serving_known: { type: boolean, description: False until a modem has named the network }
        list: { $ref: "#/components/schemas/List" }
        exempt: { $ref: "#/components/schemas/Texts" }
        interfaces:
          type: array
          items: { $ref: "#/components/schemas/Interface" }
        modem:
          type: [object, "null"]
          description: Its `device`, and whether it is `reachable`, is to `report`, and was `told`
        modems:
          type: array
          description: Each modem as in `modem`, with its `serving`, `list` and `exempt`
          items: { type: object }
        learned:
          type: object
          description: What the modem, signalling and the cellular link told of the network
          properties:
            link:
              description: NAT64 prefixes and routers' resolvers, the oldest first. Left out if it named none.
              type: object
              properties:
                nat64: { $ref: "#/components/schemas/Texts" }
                dns: { $ref: "#/components/schemas/Texts" }
        nat64:
          description: The NAT64 prefixes in force, which are the policy's own and the learned
          type: array
          items: { type: string }
        signalling:
          type: object
          properties:
            reports: { type: integer }
            ciphered: { type: integer }
            encrypted: { type: integer }
            damaged: { type: integer }
            strangers: { type: integer }
        blind:
          description: Whether the status of sessions may go unheard, by the reason
          type: object
          propertyNames: { enum: [tls, ciphered, no_status, unknown_sessions, no_pool_address, no_uplink] }
          additionalProperties: { type: boolean }
        calls:
          type: object
          properties:
            dialogs: { type: integer }
            pinholes: { type: integer }
            refused: { type: integer }
            ciphered: { type: integer, description: Associations and connections whose SIP cannot be read }
            sdp_faults:
              description: How often the P-CSCF's SDP left some media without a pinhole, by the cause
              type: object
              additionalProperties: { type: integer }
        ims_media:
          description: Devices whose UDP on the DNN ims passes, from 100 ciphered associations at most
          $ref: "#/components/schemas/Texts"
        emergency_numbers: { $ref: "#/components/schemas/Texts" }
        dialogs:
          type: array
          maxItems: 100
          items: { $ref: "#/components/schemas/Dialog" }
        sessions:
          description: In role upf
          type: object
          properties:
            total: { type: integer }
            active: { type: integer }
            unsure: { type: integer, description: Active ones whose device will report no change }
            lifted: { type: integer, description: Unsure ones whose uplink has shown that their data is on }
            routes: { type: integer, description: Prefixes outside the pools }
            misplaced: { type: integer, description: Reports of sessions with no address in a pool }
            refused: { type: integer, description: Requests that met a full table of routes }
        only_taps: { type: boolean, description: "In role upf: the node gates nothing, and only tells its cluster" }
        cluster:
          description: In role upf. It is null on a node that is alone.
          type: [object, "null"]
          properties:
            state: { enum: [current, catching-up, unreachable] }
            bucket: { type: string }
            revision: { type: integer, description: The last that this node has read }
            pending: { type: integer, description: Its changes that it has not read back }
            refused: { type: integer, description: Values that it could not use }
            outdated: { type: integer, description: Its reports that gave way to newer ones }
            refills: { type: integer, description: "How often the bucket was lost, purged or restored" }
            unfit: { type: [string, "null"], description: The settings by which the bucket can lose sessions }
            error: { type: [string, "null"], description: Why NATS is unreachable or refuses }
        failed_tail_calls: { type: integer, description: In role upf }
        hosts:
          description: The learned addresses of each host name
          type: object
          additionalProperties: { $ref: "#/components/schemas/Texts" }
        aliases:
          description: The names that each host name leads to, which may be asked for too
          type: object
          additionalProperties: { $ref: "#/components/schemas/Texts" }
        dns:
          type: object
          additionalProperties: false
          properties:
            refused: { type: integer, description: Blocked questions that this daemon has answered }
            relayed: { type: integer, description: Exempt questions that it has asked for a client over TCP }
        missed: { type: integer, description: Packets that the daemon had no room to read }
        revert:
          description: What comes back unless it is confirmed
          type: [object, "null"]
          required: [seconds, policy]
          properties:
            seconds: { type: integer }
            status: { $ref: "#/components/schemas/DataOff" }
            serving: { $ref: "#/components/schemas/Network" }
            policy: { type: boolean }
        audit: { type: boolean }
        policy: { type: string, description: The policy's path }
        gaps: { type: integer, description: How often another program removed or hid the gate }
        backstop: { type: string, enum: [absent, bpf, nftables, bpf+nftables], description: What holds new interfaces }
        warnings: { $ref: "#/components/schemas/Texts" }
        counters: { $ref: "#/components/schemas/Counters" }
    Interface:
      type: object
      required: [name, hook, present]
      properties:
        name: { type: string }
        hook: { $ref: "#/components/schemas/Hook" }
        uplink_hook: { $ref: "#/components/schemas/Hook" }
        listen_hook: { $ref: "#/components/schemas/Hook" }
        present: { type: boolean }
        side: { enum: [n6, n3, tun] }
        uplink: { enum: [egress, ingress] }
        feeds: { type: string }
        dnn: { type: string }
        session: { enum: [not-ip, emergency, non-3gpp] }
        framing: { enum: [ethernet, raw-ip, unknown] }
        list: { $ref: "#/components/schemas/List" }
        exempt: { $ref: "#/components/schemas/Texts" }
        note: { type: string }
    Directions:
      type: object
      properties:
        sent: { type: integer }
        received: { type: integer }
    Blocked:
      type: object
      required: [blocked, sampled, unseen_packets, omitted_rows, seconds, audit]
      properties:
        blocked:
          type: array
          maxItems: 1000
          items:
            type: object
            properties:
              host: { type: [string, "null"], description: From before NAT }
              name: { type: [string, "null"] }
              remote: { type: [string, "null"] }
              port: { type: [integer, "null"] }
              local_port: { type: integer, description: "In the place of `port`, if the remote began" }
              protocol: { type: [string, "null"] }
              asked: { type: boolean, description: It is a DNS question for the name }
              many: { type: boolean, description: "It stands for many remotes, ports or names" }
              packets: { type: integer }
              bytes: { type: integer }
              last_seen: { type: integer, description: In seconds since 1970 }
        sampled: { type: boolean }
        unseen_packets: { type: integer }
        omitted_rows: { type: integer }
        seconds: { type: integer, description: Since the daemon started }
        audit: { type: boolean }
        warning: { type: string }
    Hook:
      enum: [xdp, xdp-generic, tc, absent]
    Counters:
      type: object
      required: [passed, dropped, dropped_early, reasons, services]
      properties:
        passed: { $ref: "#/components/schemas/Count" }
        dropped: { $ref: "#/components/schemas/Count" }
        dropped_early: { $ref: "#/components/schemas/Count" }
        reasons:
          type: object
          additionalProperties:
            $ref: "#/components/schemas/Count"
            properties:
              dropped: { $ref: "#/components/schemas/Count" }
        services:
          type: object
          additionalProperties: { $ref: "#/components/schemas/Count" }
    Event:
      type: object
      required: [event]
      properties:
        event: { type: string, examples: [status, reload, media, heartbeat] }
        status: { $ref: "#/components/schemas/DataOff" }
        serving: { $ref: "#/components/schemas/Network" }
        list: { $ref: "#/components/schemas/List" }
        exempt: { $ref: "#/components/schemas/Texts" }
    MonitorEvent:
      description: >-
        An Event, or one of `drop`, `unsampled`, `skipped`, `interfaces`, `session` (with the fields
        of a Session), `release` and `sessions`
      $ref: "#/components/schemas/Event"
      properties:
        time_us: { type: integer, description: "When it was dropped, in microseconds since 1970" }
        reason: { type: string }
        interface: { type: string }
        hook: { enum: [xdp, tc] }
        early: { type: boolean }
        audit: { type: boolean, description: It was only counted }
        proto: { type: string, description: "A name, or a number" }
        source: { type: string }
        source_port: { type: integer }
        destination: { type: string }
        destination_port: { type: integer }
        tunnelled: { type: boolean, description: The addresses and ports are from inside GTP-U }
        session: { type: [string, integer], description: "In a `drop`, the session's id" }
        length: { type: integer }
        framing: { enum: [ethernet, raw-ip] }
        frame: { type: string, pattern: "^([0-9a-f]{2}){0,256}$", description: Its first bytes }
        packets: { type: integer, description: How many drops the event stands for }
        events: { type: integer, description: How many were skipped }
        interfaces: { type: array, items: { $ref: "#/components/schemas/Interface" } }
        gaps: { type: integer }
        id: { $ref: "#/components/schemas/Id" }
        changed: { type: integer, description: "How many sessions changed at once, if over 100" }

    Screening:
      type: object
      required: [action, reason, service]
      properties:
        action: { enum: [allow, reject, strip] }
        reason: { type: string }
        service: { type: [string, "null"] }
        code: { type: integer, description: The SIP status to reject with }
        lines:
          description: The m= lines to strip, from 0
          type: array
          items: { type: integer }
        media: { $ref: "#/components/schemas/Texts" }
    Dialog:
      type: object
      required: [call_id, device, service, exempt, may_continue, emergency, confirmed, pinholes]
      properties:
        call_id: { type: string }
        device: { type: string }
        service: { type: [string, "null"] }
        exempt: { type: boolean }
        may_continue: { type: boolean }
        emergency: { type: boolean }
        confirmed: { type: boolean }
        pinholes: { type: array, items: { type: object } }
    Dialogs:
      type: object
      required: [must_end]
      properties:
        dialogs:
          type: array
          items: { $ref: "#/components/schemas/Dialog" }
        must_end:
          description: The Call-IDs of those that may not continue
          $ref: "#/components/schemas/Texts"

    Id:
      type: string
      pattern: "^[!-~]{1,128}$"
      examples: [imsi-001010000000001/5]
    SessionFields:
      type: object
      additionalProperties: false
      properties:
        id: { $ref: "#/components/schemas/Id" }
        status: { $ref: "#/components/schemas/DataOff" }
        serving: { $ref: "#/components/schemas/Network" }
        dnn: { type: [string, "null"], description: By default the pool's }
        ipv4: { type: [string, "null"], description: An address in a pool }
        ipv6: { type: [string, "null"], description: "A /64 in a pool, or any address of it" }
        routes:
          description: Framed routes and delegated prefixes
          type: [array, "null"]
          maxItems: 32
          items: { type: string }
        access: { enum: [3gpp, non-3gpp, multi, null] }
        emergency: { type: [boolean, "null"] }
        unsure: { type: [boolean, "null"], description: Without it a status is sure }
        dropped: { description: "Ignored, so that a list can be imported again" }
    WholeSession:
      $ref: "#/components/schemas/SessionFields"
      required: [status]
      anyOf: [{ required: [ipv4] }, { required: [ipv6] }, { required: [routes] }]
    Session:
      type: object
      required: [id, status, routes, access, emergency]
      properties:
        id: { $ref: "#/components/schemas/Id" }
        status: { $ref: "#/components/schemas/DataOff" }
        serving: { type: string, description: Left out at home }
        dnn: { type: string }
        ipv4: { type: string }
        ipv6: { type: string }
        routes: { $ref: "#/components/schemas/Texts" }
        access: { enum: [3gpp, non-3gpp, multi] }
        emergency: { type: boolean }
        unsure: { const: true, description: Only there if the status is active and the device will report no change }
        dropped:
          description: With `session_counters`
          $ref: "#/components/schemas/Count"
    Sessions:
      type: object
      required: [sessions]
      properties:
        sessions:
          type: array
          items: { $ref: "#/components/schemas/Session" }
    SessionPage:
      $ref: "#/components/schemas/Sessions"
      required: [next, total]
      properties:
        next: { type: [string, "null"], description: null on the last page }
        total: { type: integer }
    Imported:
      type: object
      required: [imported, total]
      properties:
        imported: { type: integer }
        total: { type: integer }
    SubscriberChange:
      type: object
      additionalProperties: false
      minProperties: 1
      properties:
        status: { $ref: "#/components/schemas/DataOff" }
        serving: { $ref: "#/components/schemas/Network" }
