package io.pcc.cachetests;

import static io.pcc.cachetests.rig.Rig.noise;
import static java.time.Duration.ofMillis;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cachetests.rig.Node;
import io.pcc.cachetests.rig.Vfs;
import io.pcc.cachetests.rig.XattrSetter;
import java.io.IOException;
import java.time.Duration;
import org.junit.jupiter.api.Test;

/** A copy belongs to its file, whatever the file's names. */
class RenamedCopyTest extends PatternReadingTest {
  @Test
  void ownChangesOfNameAndModeKeepTheCopy() throws IOException {
    options.revalidate = Duration.ZERO;
    Node node = rig.mount(options);
    make(2 * MIB, "f");
    byte[] data = origin.read("f");
    read(node, "f");

    Vfs files = node.files();
    files.chmod("f", 0600);
    files.link("f", "g");
    files.mkdir("d");
    files.rename("g", "d/h");
    files.remove("f");
    files.setMtime("d/h", rig.clock.now());
    XattrSetter.set(files, "d/h", "user.a", new byte[0]);
    files.rename("d", "e");
    maintain();
    node.remount();

    assertThat(node.files().read("e/h")).isEqualTo(data);
    assertThat(fetched(node)).isZero();
  }

  @Test
  void aFileRenamedRightAfterItsCloseEndsWholeUnderItsNewName() throws IOException {
    options.restoreAfter = ofMillis(300);
    Node node = rig.mount(options.rules("* rw"));
    byte[] model = node.files().write("model.tmp", noise(3 * MIB, 1));

    node.files().rename("model.tmp", "model.pt");
    advance(ofMillis(400));

    assertThat(node.stats().usage().dirtyFiles()).isZero();
    assertThat(origin.read("model.pt")).isEqualTo(model);
    assertThat(origin.list("")).containsExactly("model.pt");
  }
}
