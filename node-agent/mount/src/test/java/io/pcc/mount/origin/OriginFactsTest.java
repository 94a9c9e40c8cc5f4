package io.pcc.mount.origin;

import static io.pcc.identity.OriginIdentity.SUBDIRECTORY;
import static io.pcc.identity.OriginIdentity.VOLUME;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Mount;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class OriginFactsTest {
  /** Handles from Linux 6.1: an export's root and a directory, with and without fsid=0. */
  @ParameterizedTest
  @CsvSource({
    "1800000006000000000000000180000000400000080001000100000000000000, false",
    "20000000080000000000000002800000004000001000010001010000000002800000e44066480000, true",
    "2c0000000b0000000000000003800000004000001c000100070003800000000000005db2d5a525c64f3fbb9a4736790d835d0000, true",
    "340000000d00000000000000048000000040000024000100070103800000000000005db2d5a525c64f3fbb9a4736790d835d04800000b74876050000, true"
  })
  void anNfsHandleIsProofOnlyIfAnotherServerWouldNotGiveIt(String hex, boolean unique) {
    byte[] handle = HexFormat.of().parseHex(hex);
    assertThat(NfsHandles.ifUnique(handle).isPresent()).isEqualTo(unique);
    for (int cut = 0; cut < handle.length - 2; cut++) {
      assertThat(NfsHandles.ifUnique(Arrays.copyOf(handle, cut))).isEmpty();
    }
    handle[22] = 0x43; // NFS-Ganesha's version
    assertThat(NfsHandles.ifUnique(handle)).isEmpty();
  }

  @ParameterizedTest
  @ValueSource(
      strings = {"10.0.0.1@tcp:/scratch", "10.0.0.1@o2ib,10.1.0.1@tcp:10.0.0.2@o2ib:/scratch/set"})
  void aLustreFileSystemHasOneNameAtEveryNid(String source) {
    BytePath top = BytePath.of("/");
    assertThat(OriginFacts.lustreName(new Mount("0:1", top, top, "lustre", BytePath.of(source))))
        .contains("scratch");
  }

  @Test
  void aClientsSubdirectoryIsTheSameHoweverItWasTyped() {
    assertThat(FuseClients.ofMooseFs("mfsport: 9421\nmfssubfolder: ./a//b c/\n".getBytes(UTF_8)))
        .isEqualTo(Map.of(SUBDIRECTORY, "/a/b c"));
    assertThat(
            FuseClients.ofJuiceFs(
                """
                {"Meta": {"Subdir": "a/b c"}, "Format": {"Name": "n", "UUID": "1-2"}, "Chunk": {"UUID": "x"}}
                """
                    .getBytes(UTF_8)))
        .isEqualTo(Map.of(SUBDIRECTORY, "/a/b c", VOLUME, "1-2"));
    assertThat(FuseClients.ofJuiceFs("a user's file".getBytes(UTF_8))).isEmpty();
  }
}
