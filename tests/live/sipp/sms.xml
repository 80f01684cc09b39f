<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE scenario SYSTEM "sipp.dtd">
<!-- Sends an SMS over IP (TS 24.341 5.3.1.2) to the key "uri". Nothing on its way reads the body. -->
<scenario name="sms">
  <send retrans="500"><![CDATA[
    MESSAGE [uri] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:caller@ims.example>;tag=caller
    To: <[uri]>
    Call-ID: [call_id]
    CSeq: 1 MESSAGE
    Content-Type: application/vnd.3gpp.sms
    Content-Length: [len]

    RP-DATA
  ]]></send>
  <recv response="403" optional="true" next="end"/>
  <recv response="202"/>
  <label id="end"/>
  <nop/>
</scenario>
