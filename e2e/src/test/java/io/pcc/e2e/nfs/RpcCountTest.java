package io.pcc.e2e.nfs;

import io.pcc.e2e.rig.NfsOrigin;
import io.pcc.e2e.rig.Requirements;
import java.io.IOException;
import java.util.List;
import org.junit.jupiter.api.Test;

/**
 * What a small file costs in RPCs, and that the attributes of a listing are the server's. The
 * limits allow for attributes that time out on a busy machine.
 */
class RpcCountTest extends SharedMountsTest {
  private static final String COUNT =
      """
      FILES = 200
      def rpcs():
          with open('/proc/self/mountstats') as table:
              mount = next(part for part in table.read().split('device ') if ' mounted on /nfs/a ' in part)
          rows = (line.split() for line in mount.split('per-op statistics')[1].strip().splitlines())
          return {row[0][:-1]: int(row[1]) for row in rows if row and row[0] != 'DELEGRETURN:'}  # which comes at any time
      def costs(at_most, work):
          before = rpcs()
          work()
          each = {name: (count - before[name]) / FILES for name, count in rpcs().items() if count > before[name]}
          print(round(sum(each.values()), 2), each)
          assert sum(each.values()) <= at_most, each
      def fill(name):
          os.mkdir(SERVER + name)
          for number in range(FILES):
              put(f'{SERVER}{name}/{number}', b'old')
          time.sleep(3.2)
          return [f'{USED}{name}/{number}' for number in range(FILES)]
      def ls(name):
          return subprocess.run(['ls', '-l', USED + name], check=True, capture_output=True, text=True).stdout
      """;

  @Override
  List<String> flags() {
    return List.of("--rule", "* rw", "--restore-after", "1s");
  }

  @Test
  void aColdReadAndAFirstListing() throws IOException {
    Requirements.require(!NfsOrigin.isVersion3(), "NFSv4, which has no RPC for POSIX ACLs");
    System.out.println(
        directory(Nodes.SAME_NODE)
            .run(
                COUNT
                    + """
                    fill('listed')
                    files = fill('read')
                    costs(0.3, lambda: ls('listed'))
                    costs(4.5, lambda: [get(file) for file in files])
                    """));
  }

  @Test
  void aCreateWithItsRestore() throws IOException {
    System.out.println(
        directory(Nodes.SAME_NODE)
            .run(
                COUNT
                    + """
                def create():
                    os.mkdir(USED + 'new')
                    for number in range(FILES):
                        put(f'{USED}new/{number}', b'new')
                    until(lambda: all(os.path.getsize(f'{SERVER}new/{number}') for number in range(FILES)))
                costs(11, create)
                """));
  }

  /**
   * A change in place leaves the directory as it is, so the client could list it from its cache.
   */
  @Test
  void aListingShowsAChangeInPlaceByAnOutsiderOrAnotherNode() throws IOException {
    directory(Nodes.OTHER_NODE)
        .run(
            COUNT
                + """
                files = fill('d')
                sizes = lambda: {line.split()[4] for line in ls('d').splitlines()[1:]}
                assert sizes() == {'3'}
                for number in range(FILES):
                    put(f'{SERVER}d/{number}', b'newer')
                time.sleep(3.2)
                assert sizes() == {'5'}
                for number in range(FILES):
                    os.truncate(f'{CHANGED}d/{number}', 1)
                assert sizes() == {'1'} and {get(file) for file in files} == {b'n'}
                """);
  }
}
