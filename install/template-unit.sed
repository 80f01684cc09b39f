# Makes dataoff@.service of dataoff.service: each instance has a policy and a folder of its own.
s|^Description=.*|& %i|
s|/etc/dataoff/policy.yaml|/etc/dataoff/%i.yaml|
s|^Exec[A-Za-z]*=[^+]*dataoff [a-z]*|& --dir /var/lib/dataoff-%i|
s|^# The sandbox can open only.*|# The sandbox cannot mount the folder of pins, and even a command with "+" has mounts of its own.|
s#^ExecStartPre=.*#ExecStartPre=+nsenter --target 1 --mount sh -c 'cd /var/lib/dataoff-%i \&\& mkdir -p bpf \&\& { mountpoint -q bpf || mount -t bpf -o mode=700 bpf bpf; }'#
/^RuntimeDirectory/d
/^# It holds the lock/d
s|^StateDirectory=.*|&-%i|
s|^StateDirectoryMode=.*|StateDirectoryMode=0711|
s|-/sys/fs/bpf/dataoff ||
