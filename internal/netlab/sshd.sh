# Runs as the first process of its own mount, PID and host name namespaces.
# Every file that it makes or replaces lives in memory and goes with them.
# Each test runs this, so it starts as few programs as it can.
set -eu
mount -t proc proc /proc
for dir in /run /var/log /usr/local/sbin; do
	mount -t tmpfs -o mode=755 tmpfs "$dir"
done
echo router >/proc/sys/kernel/hostname
umask 022
mkdir -p /run/sshd /run/lab/etc /run/lab/etc.work
mkdir -p -m 777 /run/home/root /run/home/ops /run/home/typist /run/home/guest
cd /run/lab
mount -t overlay -o lowerdir=/etc,upperdir=etc,workdir=etc.work overlay /etc

# One of these could be a link to a file outside the overlay.
rm -f /etc/passwd /etc/shadow /etc/hosts /etc/pam.d/sudo /etc/sudoers

echo '127.0.0.1 localhost router' >/etc/hosts
printf '%s\n' 'auth required pam_unix.so nodelay' 'account required pam_permit.so' 'session required pam_permit.so' >/etc/pam.d/sudo
echo 'sshd:x:100:100::/run/sshd:/bin/false' >/etc/passwd

umask 077
printf '%s' "$HOST_KEY" >host_key
id=0
for user in root ops typist guest; do
	printf '%s:x:%d:%d::/run/home/%s:/bin/sh\n' "$user" $id $id "$user" >>/etc/passwd
	printf '%s:%s:::::::\n' "$user" "$PASSWORD_HASH" >>/etc/shadow
	id=$((id + 1001))
done
cat >/etc/sudoers <<END
Defaults secure_path=/usr/local/sbin:/usr/sbin:/usr/bin, !syslog
Cmnd_Alias ACLOPT_PULL = /usr/local/sbin/iptables-save -c -t filter, /usr/local/sbin/ip6tables-save -c -t filter, /usr/local/sbin/iptables-save -c, /usr/local/sbin/ip6tables-save -c
Cmnd_Alias ACLOPT_PUSH = /usr/local/sbin/iptables-restore -w 10 -c -n, /usr/local/sbin/ip6tables-restore -w 10 -c -n
Cmnd_Alias ACLOPT_SETS = /usr/sbin/ipset save
Cmnd_Alias ACLOPT_LEGACY = /usr/sbin/iptables-legacy-save -c, /usr/sbin/ip6tables-legacy-save -c
Cmnd_Alias ACLOPT_NFT_PULL = /usr/local/sbin/nft -a -d netlink list ruleset
Cmnd_Alias ACLOPT_NFT_PUSH = /usr/local/sbin/nft -c -d netlink -f -, /usr/local/sbin/nft -f -
ops ALL = (root) NOPASSWD: ACLOPT_PULL, ACLOPT_SETS, ACLOPT_LEGACY, ACLOPT_PUSH, ACLOPT_NFT_PULL, ACLOPT_NFT_PUSH
typist ALL = (root) ACLOPT_PULL, ACLOPT_SETS, ACLOPT_LEGACY, ACLOPT_PUSH, ACLOPT_NFT_PULL, ACLOPT_NFT_PUSH
guest ALL = (root) NOPASSWD: ACLOPT_PULL, ACLOPT_NFT_PULL
END

# The backend's one program goes by the name that it is called by. These are copies
# and not links, because tests overwrite them.
cd /usr/local/sbin
tee iptables-save iptables-restore ip6tables-save <"$(command -v "iptables-$BACKEND-save")" >ip6tables-restore
cp "$(command -v nft)" nft
chmod 755 ./*

# With -r, sshd does not load itself again for each login.
umask 022
exec "$SSHD" -r -D -e -f /dev/null -h /run/lab/host_key -o "ListenAddress $LISTEN" -o 'PidFile none' \
	-o 'PermitRootLogin yes' -o 'KbdInteractiveAuthentication no' -o 'UsePAM no'
