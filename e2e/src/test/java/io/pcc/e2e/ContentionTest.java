package io.pcc.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.MountTest;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Many programs, and the commands, on the same few files at once. */
class ContentionTest extends MountTest {
  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void racingProgramsGetNoErrorThatALocalDiskWouldNotGive(boolean network) throws IOException {
    PccMount mount =
        rig.mount(
            network ? rig.networkDirectory() : rig.directory("origin"),
            "--size",
            "8Mi",
            "--rule",
            "fname=*.rw rw",
            "--rule",
            "* ro",
            "--restore-after",
            "5ms",
            "--restore-every",
            "50ms",
            "--revalidate",
            "50ms");
    Shell.python(
        mount.point,
        """
        import random
        shared = ['a.rw', 'b.rw', 'c.ro', 'd.ro']
        def record(seed): return bytes([seed % 251]) * (seed % 251 * 9000 + 1)
        def replace(name, seed): put(f'{seed}{name}', record(seed)); os.rename(f'{seed}{name}', name)
        def check_whole(name): data = get(name); assert data == record(data[0]), (name, len(data))
        def count(name):
            with open(name, 'r+b', 0) as f:
                fcntl.lockf(f, fcntl.LOCK_EX); value = int(f.read()); f.seek(0); f.write(b'%d' % (value + 1))
        def change(name, pick):
            with open(name, 'a+b', 0) as f: f.write(b'x' * pick.randrange(MIB)); f.truncate(pick.randrange(2 * MIB)); os.fstat(f.fileno())
        def work(worker):
            pick = random.Random(worker)
            for step in range(250):
                name, other, kind = pick.choice(shared), pick.choice(shared), pick.choice(['rw', 'ro'])
                count('count.' + kind); get('count.' + kind)
                replace('whole.' + kind, worker * 1000 + step) if step % 4 == 0 else check_whole('whole.' + kind)
                try:
                    pick.choice([lambda: put(name, record(step)), lambda: get(name), lambda: get(name), lambda: change(name, pick),
                        lambda: os.rename(name, other), lambda: os.unlink(name), lambda: os.chmod(name, 0o600), lambda: os.truncate(name, step),
                        lambda: os.link(name, other), lambda: [os.path.exists(n) for n in os.listdir()]])()
                except (FileNotFoundError, FileExistsError): pass
        for kind in ('rw', 'ro'): put('count.' + kind, b'0'); replace('whole.' + kind, 1)
        workers = [spawn(lambda: work(worker)) for worker in range(4)]
        for words in ('attach --rw', 'detach -k', 'restore', 'detach'): subprocess.run([sys.argv[1], *words.split(), '-r', '.'], capture_output=True)
        assert all([done(worker) for worker in workers])
        assert int(get('count.rw')) + int(get('count.ro')) == 1000
        """,
        Shell.CHECKOUT.resolve("pcc"));
    String shown = Shell.bash("cd \"$1\"; cksum *", mount.point);
    mount.unmount();
    assertThat(Shell.bash("cd \"$1\"; cksum *", mount.origin))
        .isEqualTo(shown)
        .doesNotContain("conflict");
  }
}
