# The gateway starts once this is at /etc/matlink/matlink.yaml. `matlink gateway --help` lists the keys.
source: /dev/matlink
spool: /var/lib/matlink/spool
# profile: m1616
# device: bed1
# broker: mqtt://broker.local
