package io.pcc.e2e.nodes;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.TwoNodeTest;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;

class ContendedFileTest extends TwoNodeTest {
  /** The kernel's cached size of such a file may be stale, and would end a cached read early. */
  @Test
  void aReaderGoesPastThePageCacheOnlyWhileNodesWriteTheFileTogether() throws IOException {
    Path shared = rig.directory("origin");
    join(shared, shared, List.of("--rule", "* none"));
    String mappable =
        onBoth(
            """
            def can_map():
                with open(A + 'log', 'rb') as reader:
                    return done(spawn(lambda: mmap.mmap(reader.fileno(), 1, prot=mmap.PROT_READ), quiet=True))
            owner = os.open(A + 'log', os.O_WRONLY | os.O_APPEND | os.O_CREAT)
            os.write(owner, b'a')
            print(can_map())
            with open(B + 'log', 'ab') as guest:
                guest.write(b'b')
            print(can_map())
            assert get(A + 'log') == b'ab'
            os.close(owner)
            until(can_map)
            """);
    assertThat(mappable.lines()).containsExactly("True", "False");
  }
}
