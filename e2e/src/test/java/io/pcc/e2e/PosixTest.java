package io.pcc.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Passthrough;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Requirements;
import io.pcc.e2e.rig.Rig;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.AfterParameterizedClassInvocation;
import org.junit.jupiter.params.BeforeParameterizedClassInvocation;
import org.junit.jupiter.params.Parameter;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * What programs expect of any file system, under each kind of rule. The same scripts run on a plain
 * directory, which shows that the expectations are right. On NFS, that is bare NFS, and a script
 * says where that differs from a local disk.
 */
@ParameterizedClass(name = "{0}, passthrough={1}, joined={2}")
@MethodSource("mounts")
@Tag("mount")
class PosixTest {
  private static Rig rig;
  private static PccMount pccMount;

  @Parameter(0)
  String rule;

  @Parameter(1)
  boolean passthrough;

  @Parameter(2)
  boolean joined;

  static Stream<Arguments> mounts() {
    if ("alternate".equals(System.getProperty("rig.passthrough"))) {
      // Each rule still runs in both modes.
      return Stream.of(
          Arguments.of("plain", false, false),
          Arguments.of("rw", true, true),
          Arguments.of("rw", false, false),
          Arguments.of("ro", true, false),
          Arguments.of("ro", false, false),
          Arguments.of("none", true, true),
          Arguments.of("none", false, false));
    }
    return Stream.concat(
        Stream.of(
            Arguments.of("plain", false, false),
            Arguments.of("none", Passthrough.preferred(), true)),
        Passthrough.modes().stream()
            .flatMap(
                passthrough ->
                    Stream.of(
                        Arguments.of("rw", passthrough, false),
                        Arguments.of("ro", passthrough, false),
                        Arguments.of("none", passthrough, false),
                        Arguments.of("rw", passthrough, true))));
  }

  @BeforeParameterizedClassInvocation
  static void mount(String rule, boolean passthrough, boolean joined) throws IOException {
    rig = new Rig(passthrough);
    if (joined) {
      rig.joinEachMount();
    }
    pccMount =
        rule.equals("plain")
            ? null
            : rig.mountLocal("--rule", "* " + rule, "--restore-after", "200ms");
  }

  @AfterParameterizedClassInvocation
  static void unmount() {
    if (rig != null) {
      rig.close();
    }
  }

  /**
   * Afterwards, the origin must hold exactly what the mount shows. The script gets its directory
   * there.
   */
  private void check(String script) throws IOException {
    Path plain = rig.origin();
    Path here =
        pccMount == null
            ? plain
            : Files.createDirectory(pccMount.point.resolve(plain.getFileName()));
    Path atOrigin = pccMount == null ? plain : pccMount.origin.resolve(plain.getFileName());
    Shell.python(here, script, atOrigin);
    if (pccMount != null) {
      String shown = Data.tree(here);
      pccMount.restoreAll();
      assertThat(Data.tree(atOrigin)).isEqualTo(shown);
      assertThat(pccMount.stats().get("conflicts")).isEmpty();
    }
  }

  @Test
  void directoriesListEveryNameOnceWithItsTypeAndSize() throws IOException {
    check(
        """
        names = {f'{i:04}' + 'x' * (i % 250) for i in range(350)}
        for name in names: put(name, name.encode())
        os.mkdir('d')
        entries = list(os.scandir('.'))
        assert sorted(e.name for e in entries) == sorted(names | {'d'})
        assert all(e.is_dir() if e.name == 'd' else e.stat().st_size == len(e.name) and e.inode() == e.stat().st_ino for e in entries)
        fd = os.open('.', os.O_RDONLY)
        assert len(os.listdir(fd)) == 351
        os.mkdir('later')
        assert 'later' in os.listdir(fd)
        put('d/f', b'')
        fails(errno.ENOTEMPTY, os.rmdir, 'd')
        fails(errno.ENAMETOOLONG, put, 'x' * 256, b'')
        """);
  }

  @Test
  void anEmptyFilesMtimeMovesOnlyWhenItIsChanged() throws IOException {
    check(
        """
      put('f', b'')
      os.utime('f', (5, 5))
      put('f', b'')
      bare_nfs = NFS and os.path.samefile('.', sys.argv[1])  # which drops a truncation that changes no size
      assert os.stat('f').st_mtime > 5 or bare_nfs
      put(sys.argv[1] + '/old', b'')
      os.utime(sys.argv[1] + '/old', (5, 5))
      with open('old', 'r+b'):
          os.chmod('old', 0o600)
          assert os.stat('old').st_mtime == 5
      put(sys.argv[1] + '/cut', b'')
      os.utime(sys.argv[1] + '/cut', (5, 5))
      put('cut', b'')
      assert os.stat('cut').st_mtime > 5 or bare_nfs
      """);
  }

  @Test
  void renameHonoursItsFlags() throws IOException {
    check(
        """
        put('a', b'A'); put('b', b'BB'); os.mkdir('d'); put('d/in', b'I')
        fails(errno.EEXIST, renameat2, 'a', 'b', 1)
        def exchange(one, other):
            if not NFS: return renameat2(one, other, 2)
            fails(errno.EINVAL, renameat2, one, other, 2)  # the protocol has no such call
            os.rename(one, 't'); os.rename(other, one); os.rename('t', other)
        exchange('a', 'b')
        assert (get('a'), get('b')) == (b'BB', b'A')
        exchange('a', 'd')
        assert (get('a/in'), get('d')) == (b'I', b'BB')
        old = open('d', 'rb')
        os.rename('b', 'd')
        assert get('d') == b'A' and old.read() == b'BB' and not os.path.exists('b')
        with open('a/open', 'wb', 0) as moving:
            os.rename('a', 'z')
            moving.write(b'moved')
        assert get('z/open') == b'moved'
        """);
  }

  @Test
  void linksShareOneFile() throws IOException {
    check(
        """
        put('a', b'one'); os.link('a', 'b'); os.symlink('b', 's'); os.symlink('/nowhere', 'dangling')
        assert os.stat('a').st_nlink == 2 and os.path.samefile('a', 's') and os.readlink('dangling') == '/nowhere'
        assert get('b') == b'one'
        put('s', b'two!')
        assert get('a') == b'two!'
        with open('a', 'ab', 0) as f:
            os.unlink('a')
            f.write(b'?')
        assert get('b') == b'two!?'
        if NFS: until(lambda: os.stat('b').st_nlink == 1)  # .nfsXXXX is a link until the agent's close
        assert os.stat('b').st_nlink == 1
        """);
  }

  @Test
  void specialFilesKeepTheirKind() throws IOException {
    check(
        """
        os.mkfifo('fifo'); os.mknod('dev', stat.S_IFCHR | 0o600, os.makedev(300, 70000))
        server = socket.socket(socket.AF_UNIX); server.bind('sock'); server.listen()
        socket.socket(socket.AF_UNIX).connect('sock')
        assert os.stat('dev').st_rdev == os.makedev(300, 70000)
        child = spawn(lambda: put('fifo', b'through'))
        assert get('fifo') == b'through' and done(child)
        """);
  }

  @Test
  void ownersModesAndTimesAreKept() throws IOException {
    check(
        """
        os.chmod('.', 0o777)
        def as_user():
            become(1000, 1000, [2000]); os.umask(0o027)
            put('f', b'data'); os.mkdir('d'); os.chown('f', -1, 2000)
            fails(errno.EPERM, os.chown, 'f', 0, -1)
        assert done(spawn(as_user))
        f = os.stat('f')
        assert (f.st_uid, f.st_gid, f.st_mode & 0o777, os.stat('d').st_mode & 0o777) == (1000, 2000, 0o640, 0o750)
        os.utime('f', ns=(1_000_000_001, 2_000_000_002))
        assert os.stat('f').st_mtime_ns == 2_000_000_002
        assert get('f') == b'data' and os.stat('f').st_mtime_ns == 2_000_000_002
        open('f', 'r+b').close()
        assert os.stat('f').st_mtime_ns == 2_000_000_002
        put('f', b'new')
        assert os.stat('f').st_mtime > time.time() - 600
        """);
  }

  @Test
  void aUsersWriteClearsSetUserId() throws IOException {
    check(
        """
        changes = {'write': lambda n: open(n, 'r+b', 0).write(b'x'), 'truncate': lambda n: os.truncate(n, 1), 'open': lambda n: put(n, b'')}
        if NFS: changes = {'write': changes['write']}  # the server's truncation leaves a bit set
        for name, change in changes.items():
            put(name, b'data'); os.chmod(name, 0o6777)
            assert done(spawn(lambda: (become(1000, 1000), change(name))))
            assert os.stat(name).st_mode & 0o7777 == 0o777, name
        put('kept', b'data'); os.chmod('kept', 0o4755); put('kept', b'by root')
        assert os.stat('kept').st_mode & 0o7777 == 0o4755
        """);
  }

  @Test
  void extendedAttributesAndAclsApply() throws IOException {
    Requirements.program("setfacl");
    check(
        """
        put('f', b'secret'); os.chmod('f', 0o600)
        if NFS == '3':  # which has ACLs, and no other attributes
            fails(errno.EOPNOTSUPP, os.setxattr, 'f', 'user.k', b'v')
        else:
            os.setxattr('f', 'user.k', b'v' * 3000); os.setxattr('f', 'user.empty', b'')
            assert os.getxattr('f', 'user.k') == b'v' * 3000
            assert sorted(name for name in os.listxattr('f') if name != 'system.nfs4_acl') == ['user.empty', 'user.k']
            fails(errno.EEXIST, os.setxattr, 'f', 'user.k', b'', os.XATTR_CREATE)
            os.removexattr('f', 'user.k')
            fails(errno.ENODATA, os.getxattr, 'f', 'user.k')
        if NFS == '4.2':  # which has no POSIX ACLs
            assert subprocess.run(['setfacl', '-m', 'u:1000:r', 'f'], capture_output=True).returncode
            assert done(spawn(lambda: (become(1000, 1000), fails(errno.EACCES, get, 'f'))))
            sys.exit()
        subprocess.check_call(['setfacl', '-m', 'u:1000:r', 'f'])
        assert done(spawn(lambda: (become(1000, 1000), get('f'))))
        assert done(spawn(lambda: (become(1001, 1001), fails(errno.EACCES, get, 'f'))))
        subprocess.check_call(['setfacl', '-b', 'f'])
        assert done(spawn(lambda: (become(1000, 1000), fails(errno.EACCES, get, 'f'))))
        os.mkdir('d'); subprocess.check_call(['setfacl', '-dm', 'u:1000:rw', 'd'])
        os.umask(0o077); put('d/inherits', b'')
        assert done(spawn(lambda: (become(1000, 1000), put('d/inherits', b'allowed'))))
        """);
  }

  @Test
  void truncateFallocateAndHolesWork() throws IOException {
    check(
        """
        put('f', b'x' * 3 * MIB); get('f')
        os.truncate('f', 10); os.truncate('f', 20)
        assert get('f') == b'x' * 10 + bytes(10)
        fd = os.open('f', os.O_RDWR)
        os.pwrite(fd, b'y' * MIB, 8 * MIB)
        if NFS != '3':  # which has no calls for holes
            assert os.lseek(fd, MIB, os.SEEK_DATA) == 8 * MIB and os.lseek(fd, 0, os.SEEK_HOLE) < 8 * MIB
            fallocate(fd, 3, 8 * MIB, 4096)
            assert os.pread(fd, 4097, 8 * MIB) == bytes(4096) + b'y'
            fallocate(fd, 0, 0, 12 * MIB)
            assert os.fstat(fd).st_size == 12 * MIB
        os.ftruncate(fd, 9 * MIB - 1)
        assert os.pread(fd, 10, 9 * MIB - 2) == b'y'
        """);
  }

  @Test
  void theKernelsCopyCallsCopy() throws IOException {
    check(
        """
        data = os.urandom(3 * MIB + 5); put('from', data)
        for name, copy in {'range': lambda a, b: os.copy_file_range(a, b, MIB), 'sendfile': lambda a, b: os.sendfile(b, a, None, MIB)}.items():
            with open('from', 'rb') as a, open(name, 'wb') as b:
                while copy(a.fileno(), b.fileno()): pass
            assert get(name) == data
        """);
  }

  @Test
  void programsSeeEachOthersWritesAtOnce() throws IOException {
    check(
        """
        for size in (8192, 3 * MIB):
            name = str(size); put(name, b'a' * size); get(name)
            reader = os.open(name, os.O_RDONLY)
            view = mmap.mmap(reader, 0, prot=mmap.PROT_READ)
            assert view[:1] == b'a'
            writer = os.open(name, os.O_RDWR)
            os.pwrite(writer, b'b', 0)
            assert os.pread(reader, 1, 0) == b'b' and view[:1] == b'b'
            with mmap.mmap(writer, 0) as changing: changing[1:2] = b'c'
            assert os.pread(reader, 2, 0) == b'bc'
            os.close(writer)
            os.truncate(name, size + 1)
            assert os.fstat(reader).st_size == size + 1 and os.pread(reader, 2, size - 1) == b'a\\0'
        """);
  }

  @Test
  void aMappingThatOutlivesItsDescriptorSeesLaterWrites() throws IOException {
    check(
        """
        put('f', b'a' * 4096); get('f')
        view = map_and_close('f', 4096)
        assert view[0] == b'a'
        with open('f', 'r+b') as f: f.write(b'b')
        assert view[0] == b'b'
        """);
  }

  @Test
  void concurrentAppendsLoseNothing() throws IOException {
    check(
        """
        def append(who):
            for i in range(50):
                with open('log', 'ab', 0) as log: log.write(b'%d %d\\n' % (who, i))
                get('log')
        assert all([done(child) for child in [spawn(lambda: append(who)) for who in range(4)]])
        assert sorted(get('log').splitlines()) == sorted(b'%d %d' % (who, i) for who in range(4) for i in range(50))
        """);
  }

  @Test
  void directAndSynchronousIoWork() throws IOException {
    check(
        """
        aligned = mmap.mmap(-1, 2 * MIB); data = os.urandom(2 * MIB); aligned[:] = data
        fd = os.open('f', os.O_CREAT | os.O_WRONLY | os.O_DIRECT | os.O_SYNC)
        assert os.write(fd, aligned) == 2 * MIB
        os.fsync(fd); os.close(fd); os.fsync(os.open('.', os.O_RDONLY))
        for _ in range(2):
            aligned[:] = bytes(2 * MIB)
            fd = os.open('f', os.O_RDONLY | os.O_DIRECT)
            assert os.readv(fd, [aligned]) == 2 * MIB and aligned[:] == data
            os.close(fd)
        """);
  }

  @Test
  void programsRunFromIt() throws IOException {
    check(
        """
        put('echo', get('/bin/echo')); os.chmod('echo', 0o711)
        for user in (1000, 0, 1000):
            assert subprocess.check_output(['./echo', 'hi'], user=user) == b'hi\\n'
        assert done(spawn(lambda: (become(1000, 1000), fails(errno.EACCES, get, 'echo'))))
        """);
  }

  @Test
  void locksHoldAgainstProcessesAndOutsiders() throws IOException {
    check(
        """
        put('f', b'data')
        paths = ['f', sys.argv[1] + '/f']
        def attempts(lock): return [done(spawn(lambda: lock(open(path, 'r+b')), quiet=True)) for path in paths]
        whole = lambda f: fcntl.flock(f, fcntl.LOCK_EX | fcntl.LOCK_NB)
        ranged = lambda start: lambda f: fcntl.lockf(f, fcntl.LOCK_EX | fcntl.LOCK_NB, 10, start)
        with open('f', 'rb') as holder:
            fcntl.flock(holder, fcntl.LOCK_SH)
            assert attempts(whole) == [False, False]
        for _ in range(50):  # NFS gives an exclusive lock only to a writer
            with open('f', 'r+b' if NFS else 'rb') as again: whole(again)
        holder = open('f', 'r+b')
        ranged(0)(holder)
        assert attempts(ranged(5)) == [False, False] and attempts(ranged(10)) == [True, True]
        def asks():
            answer = fcntl.fcntl(open('f', 'rb'), fcntl.F_GETLK, struct.pack('hhqqi', fcntl.F_RDLCK, 0, 0, 0, 0))
            assert struct.unpack('hhqqi', answer) == (fcntl.F_WRLCK, 0, 0, 10, os.getppid())
        assert done(spawn(asks))
        waiter = spawn(lambda: fcntl.lockf(open('f', 'r+b'), fcntl.LOCK_EX))
        open('f', 'rb').close()  # any close ends the process's range locks
        assert done(waiter)
        """);
  }

  @Test
  void aSignalInterruptsAWaitForALock() throws IOException {
    check(
        """
        put('f', b'')
        holder = open('f', 'r+b'); fcntl.lockf(holder, fcntl.LOCK_EX)
        def waits():
            signal.signal(signal.SIGALRM, lambda *_: None); signal.setitimer(signal.ITIMER_REAL, 0.1, 0.1)
            fails(errno.EINTR, c, 'fcntl', os.open('f', os.O_RDWR), fcntl.F_SETLKW, struct.pack('hhqqi', fcntl.F_WRLCK, 0, 0, 0, 0))
        assert done(spawn(waits))
        killed = spawn(lambda: (signal.alarm(1), fcntl.lockf(open('f', 'r+b'), fcntl.LOCK_EX)))
        assert os.waitpid(killed, 0)[1] == signal.SIGALRM
        """);
  }

  @Test
  void statfsDescribesTheOrigin() throws IOException {
    check(
        """
        here, there = os.statvfs('.'), os.statvfs(sys.argv[1])
        assert (here.f_blocks * here.f_frsize, here.f_files, here.f_namemax) == (there.f_blocks * there.f_frsize, there.f_files, 255)
        """);
  }

  @Test
  void anUnlinkedFileLastsUntilItIsClosed() throws IOException {
    check(
        """
        data = os.urandom(3 * MIB)
        for flags in (os.O_RDONLY, os.O_RDWR):
            put('f', data); fd = os.open('f', flags); os.unlink('f'); put('f', b'another')
            os.fchmod(fd, 0o600)
            assert os.pread(fd, 4 * MIB, 0) == data and os.fstat(fd).st_mode & 0o777 == 0o600
            assert os.fstat(fd).st_nlink == 0 or NFS  # whose client keeps the file as .nfsXXXX
            with open(f'/proc/self/fd/{fd}', 'r+b') as again: again.write(b'new'); again.truncate(); os.fsync(again.fileno())
            assert os.pread(fd, 9, 0) == b'new' and get('f') == b'another'
            os.close(fd)
        """);
  }

  @Test
  void namesAreBytes() throws IOException {
    check(
        """
        names = [b'\\xff\\xfe', b'caf\\xe9', 'café'.encode(), b'-rf $(x) \\\\ *', b'a\\nb', b'\\xed\\xb2\\x80']
        os.mkdir(b'\\x80')
        for name in names: put(b'\\x80/' + name, name)
        assert {name: get(b'\\x80/' + name) for name in os.listdir(b'\\x80')} == {name: name for name in names}
        """);
  }

  @Test
  void aTreeMayBeDeeperThanPathMax() throws IOException {
    check(
        """
        os.mkdir('top'); top = os.open('.', os.O_RDONLY); os.chdir('top')
        put('first', b'shallow')
        for _ in range(25): os.mkdir('d' * 200); os.chdir('d' * 200)
        put('f', b'deep'); os.rename('top/first', 'moved', src_dir_fd=top)
        assert get('f') == b'deep' and get('moved') == b'shallow'
        """);
  }
}
