<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE scenario SYSTEM "sipp.dtd">
<scenario name="ussd-server">
  <recv request="INVITE" rrs="true"/>
  <send retrans="500"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_Record-Route:]
    [last_From:]
    [last_To:];tag=server
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:server@[local_ip]:[local_port]>
    Recv-Info: g.3gpp.ussd
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP[media_ip_type] [media_ip]
    s=-
    c=IN IP[media_ip_type] [media_ip]
    t=0 0
    m=audio 0 RTP/AVP 8
  ]]></send>
  <recv request="ACK"/>
  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    [routes]
    Max-Forwards: 70
    From: <sip:server@ims.example>;tag=server
    To: <sip:caller@ims.example>;tag=caller
    Call-ID: [call_id]
    CSeq: 1 BYE
    Content-Type: application/vnd.3gpp.ussd+xml
    Content-Length: [len]

    <ussd-data><language>en</language><ussd-string>Your balance is 5</ussd-string></ussd-data>
  ]]></send>
  <recv response="200"/>
</scenario>
