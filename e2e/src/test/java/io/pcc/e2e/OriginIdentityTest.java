package io.pcc.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.CoordinatorProcess;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A cache and a coordinator reject any other origin, and recognise their own at any address. */
class OriginIdentityTest extends RigTest {
  private static final String SERVER = "10.77.0.1";

  /** The same host, as inet_aton parses it. The mount table shows the address as typed. */
  private static final String SECOND_ADDRESS = "10.77.1";

  private static final String SECRET = "for one origin only";

  @Test
  void aCacheIsRefusedForAnotherSubfolderAndKnowsItsOwnAtASecondAddress() throws IOException {
    Path red = rig.networkDirectory();
    Path blue = rig.networkDirectory();
    Path cache = cacheWithDirtyFile(subfolder(red, SERVER));
    Path other = subfolder(blue, SERVER);

    assertThat(refusal(other, cache))
        .contains("belongs to another origin", "subdirectory /" + blue.getFileName());

    Path again = subfolder(red, SECOND_ADDRESS);
    rig.mountWithCache(again, cache, RW).restoreAll();
    assertThat(again.resolve("secret")).hasContent(SECRET);
    assertThat(other).isEmptyDirectory();
  }

  @Test
  void aCacheOfTheFirstReleaseOpensOnlyForAnOriginThatHasItsDirtyFiles() throws IOException {
    Path red = subfolder(rig.networkDirectory(), SERVER);
    Path blue = subfolder(rig.networkDirectory(), SERVER);
    Path cache = cacheWithDirtyFile(red);
    Path format = cache.resolve("format");
    List<String> released = Files.readAllLines(format).subList(0, 2);
    Files.write(format, released);
    Files.writeString(blue.resolve("secret"), "blue's own");

    assertThat(refusal(blue, cache)).contains("none of its dirty files", "secret");
    assertThat(Files.readAllLines(format)).isEqualTo(released);

    rig.mountWithCache(red, cache, RW).restoreAll();
    assertThat(red.resolve("secret")).hasContent(SECRET);
    assertThat(Files.readAllLines(format)).startsWith(released.get(0), released.get(1));
    assertThat(blue.toFile().list()).containsExactly("secret");
  }

  @ParameterizedTest
  @ValueSource(strings = {"ext4", "xfs"})
  void aDiskIsKnownUnderAnyDeviceNameAndNoOtherIsTakenForIt(String type) throws IOException {
    Path image = image(type);
    Path twin = rig.mountDisk("-o", "loop", image(type));
    Path disk = rig.mountDisk("-o", "loop", image);
    Path cache = cacheWithDirtyFile(disk);
    Shell.run("umount", disk).ok();

    assertThat(refusal(twin, cache)).contains("belongs to another origin", "uuid");

    String device = Shell.run("losetup", "--find", "--show", image).ok();
    rig.onClose(() -> Shell.run("losetup", "--detach", device));
    Path alias = Files.createSymbolicLink(rig.path("device"), Path.of(device));
    Path again = rig.mountDisk("--no-canonicalize", alias);
    rig.mountWithCache(again, cache, RW).restoreAll();
    assertThat(again.resolve("secret")).hasContent(SECRET);
  }

  @Test
  void byPathADirectoryThatWasMadeAgainIsAnotherOriginUnlessThatIsConfirmed() throws IOException {
    Path origin = Files.createDirectory(rig.mountLocal("--rule", "* none").file("data"));
    Path cache = cacheWithDirtyFile(origin);
    Shell.bash("rm -r \"$1\"; mkdir \"$1\"", origin);

    String refusal = refusalOfMount(origin, cache);
    assertThat(refusal).contains("belongs to another origin");
    assertThat(refusalOfMount(origin, cache, "--same-origin", "c000000000000")).isEqualTo(refusal);
    assertThat(origin).isEmptyDirectory();

    PccMount confirmed = rig.mountWithCache(origin, cache, RW, "--same-origin", codeIn(refusal));
    confirmed.restoreAll();
    assertThat(origin.toFile().listFiles())
        .singleElement()
        .satisfies(kept -> assertThat(kept).hasContent(SECRET));
    confirmed.unmount();
    rig.mountWithCache(origin, cache, RW).unmount();
  }

  @Test
  void nodesAtTwoAddressesShareAnOriginAndANodeOfAnotherSubfolderIsRefused() throws IOException {
    CoordinatorProcess coordinator = new CoordinatorProcess(rig).start();
    Path red = rig.networkDirectory();
    PccMount a = rig.mount(subfolder(red, SERVER), RW_NO_AUTO_RESTORE, coordinator.joinAs("a"));
    Path blue = subfolder(rig.networkDirectory(), SERVER);

    assertThat(refusal(blue, rig.path("cache"), coordinator.joinAs("c")))
        .contains("node a has another origin");

    PccMount b =
        rig.mount(subfolder(red, SECOND_ADDRESS), RW_NO_AUTO_RESTORE, coordinator.joinAs("b"));
    Files.writeString(a.file("f"), "dirty on a");
    assertThat(b.file("f")).hasContent("dirty on a");
  }

  @Test
  void aNodeThatNothingProvesJoinsOnceItIsConfirmedAndGetsBlocksFromItsPeers() throws IOException {
    CoordinatorProcess coordinator = new CoordinatorProcess(rig).start();
    Path shared = rig.networkDirectory();
    var content = Data.writeSettled(shared.resolve("f"), 16 * MIB);
    // A read-only mount leaves no mark.
    List<String> reader = List.of("--read-only", "--peers");
    PccMount a = rig.mount(subfolder(shared, SERVER), reader, coordinator.joinAs("a"));
    Path second = subfolder(shared, SECOND_ADDRESS);
    Path cache = rig.path("cache");

    String refusal = refusal(second, cache, reader, coordinator.joinAs("b"));
    assertThat(refusal).contains("node a may have another origin", SERVER, SECOND_ADDRESS + ":");

    PccMount b =
        rig.mountWithKeeper(
            second, cache, reader, coordinator.joinAs("b"), "--same-origin", codeIn(refusal));
    b.replaceAgent();
    Data.assertContent(b.file("f"), content);
    assertThat(a.counter("peerServedBytes")).isPositive();
    assertThat(Shell.run("getfattr", "-d", "-m", "-", shared).ok()).isEmpty();
  }

  private Path cacheWithDirtyFile(Path origin) throws IOException {
    PccMount mount = rig.mount(origin, RW_NO_AUTO_RESTORE);
    Files.writeString(mount.file("secret"), SECRET);
    InProcess.pcc("umount", "--force", mount.point).ok();
    mount.awaitExit();
    return mount.cache;
  }

  /** In the foreground, which saves a JVM start. */
  private String refusal(Path origin, Path cache, Object... flags) {
    return refusalOfMount(origin, cache, "--foreground", flags);
  }

  private String refusalOfMount(Path origin, Path cache, Object... flags) {
    Path point = rig.path("refused");
    rig.onClose(() -> InProcess.pcc("umount", "--force", point));
    Shell.Result result = rig.pcc("mount", origin, point, "--cache", cache, flags);
    assertThat(result.exit()).as("the exit code of a mount to refuse: " + result.err()).isOne();
    return result.err();
  }

  private static String codeIn(String refusal) {
    Matcher code = Pattern.compile("--same-origin (\\w+)").matcher(refusal);
    assertThat(code.find()).as(refusal).isTrue();
    return code.group(1);
  }

  private Path image(String type) {
    Path image = rig.path("image");
    Shell.run("truncate", "-s", "300M", image).ok();
    Shell.run("mkfs." + type, "-q", image).ok();
    return image;
  }

  /** Mounts a subdirectory on its own: its root is inode 1, and the mount table doesn't name it. */
  private Path subfolder(Path directory, String address) throws IOException {
    Path client = rig.slowOrigin().client();
    Path point = rig.directory("subfolder");
    rig.onClose(() -> Shell.run("umount", "-l", point));
    Shell.bash(
        """
        namespace=/run/netns/origin-c-$(printf %s "$1" | cksum | cut -d' ' -f1)
        nsenter --net="$namespace" mfsmount "$2" -H "$3" -S "/$4" -o mfsnice=0
        """,
        client.getParent(), point, address, client.relativize(directory));
    return point;
  }
}
