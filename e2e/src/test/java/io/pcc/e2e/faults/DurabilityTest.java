package io.pcc.e2e.faults;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import org.junit.jupiter.api.Test;

/** With {@code --durability origin}, whatever a program has synced is at the origin. */
class DurabilityTest extends RigTest {
  @Test
  void everyWayToSyncPutsTheDataAtTheOrigin() throws IOException {
    PccMount mount = rig.mountLocal(RW_NO_AUTO_RESTORE, "--durability", "origin");

    Shell.python(
        mount.point,
        """
        def there(name): return get(sys.argv[1] + '/' + name)

        for name, sync in {'fsync': os.fsync, 'fdatasync': os.fdatasync}.items():
            fd = os.open(name, os.O_CREAT | os.O_WRONLY)
            os.write(fd, b'one')
            assert there(name) == b'', 'until then it is cached'
            for expected in b'one', b'onetwo', b'onetwotwo':
                sync(fd)
                assert there(name) == expected, there(name)
                os.write(fd, b'two')

        for flag in os.O_SYNC, os.O_DSYNC:
            fd = os.open(str(flag), os.O_CREAT | os.O_WRONLY | flag)
            for count in 1, 2, 3:
                os.write(fd, b'x')
                assert there(str(flag)) == b'x' * count

        put('mapped', b'before')
        with open('mapped', 'r+b') as f, mmap.mmap(f.fileno(), 6) as mapping:
            mapping[:] = b'mapped'
            mapping.flush()
            assert there('mapped') == b'mapped'

        put(sys.argv[1] + '/shared', b'old')
        with open('shared', 'rb', 0) as reader:
            fd = os.open('shared', os.O_WRONLY | os.O_SYNC)
            for data in b'new', b'newer':
                os.pwrite(fd, data, 0)
                assert there('shared') == os.pread(reader.fileno(), 9, 0) == data
        """,
        mount.origin);

    assertThat(mount.counter("passthroughOpens")).as("only the reader").isOne();
    assertThat(mount.type("fsync")).as("it was synced again and again").isEqualTo("none");
  }
}
