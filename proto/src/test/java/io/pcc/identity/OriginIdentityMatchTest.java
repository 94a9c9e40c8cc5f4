package io.pcc.identity;

import static java.util.stream.Collectors.toMap;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.identity.OriginIdentity.Match;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class OriginIdentityMatchTest {
  /** A line, with #N for the root's id, and then its facts. */
  private static OriginIdentity identity(String text) {
    List<String> parts = List.of(text.split("; ", -1));
    return new OriginIdentity(
        parts.getFirst().replace("#", "0".repeat(31)),
        parts.stream()
            .skip(1)
            .map(fact -> fact.split("=", 2))
            .collect(toMap(fact -> fact[0], fact -> fact[1])));
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      ceph m1:/v / HANDLE #1; birth=1          | ceph u@f.fs=/v / HANDLE #1; birth=1       | LIKELY
      ceph m1:/ / HANDLE #1; birth=1           | ceph m1:/ / HANDLE #1; birth=2            | OTHER
      ceph m1:/v / HANDLE #1                   | ceph m2:/v / HANDLE #1; birth=1           | UNPROVEN
      lustre a:/x / HANDLE #1; volume=x        | lustre b:/x / HANDLE #1; volume=x         | UNPROVEN
      lustre a:/x / HANDLE #1; volume=x        | lustre a:/y / HANDLE #1; volume=y         | OTHER
      nfs4 a:/ / HANDLE #1                     | nfs4 a:/ / HANDLE #1                      | LIKELY
      nfs4 a:/ / HANDLE #1                     | nfs4 b:/ / HANDLE #1                      | UNPROVEN
      nfs4 a:/ /d HANDLE #1                    | nfs4 a:/ /d HANDLE #1; nfs-handle=1       | SAME
      nfs4 a:/ /d HANDLE #1                    | nfs4 a:/ /d HANDLE #2                     | OTHER
      nfs a:/d / HANDLE #1; nfs-handle=1       | nfs4 b:/ /d HANDLE #1; nfs-handle=1       | LIKELY
      fuse ceph-fuse / INODE #1; mark=1        | fuse ceph-fuse / INODE #1; mark=2         | OTHER
      fuse ceph-fuse / INODE #1; mark=1        | fuse ceph-fuse / INODE #1; mark=1         | LIKELY
      fuse ceph-fuse /d INODE #2; mark=1       | fuse ceph-fuse /d INODE #2; mark=1        | SAME
      fuse j / INODE #1; subdirectory=/a       | fuse j / INODE #1; subdirectory=/a        | LIKELY
      fuse j / INODE #1; subdirectory=/a       | fuse j / INODE #1; subdirectory=/b        | OTHER
      cifs //a/s / PATH #1; mark=1             | cifs //b/s / PATH #1; mark=1              | UNPROVEN
      s3://sets at https://a                   | s3://sets at https://b                    | UNPROVEN
      s3://sets                                | nfs4 a:/ / HANDLE #1                      | OTHER
      """)
  void twoIdentitiesCompareAlikeInEitherOrder(String one, String other, Match wanted) {
    assertThat(identity(one).match(identity(other))).isEqualTo(wanted);
    assertThat(identity(other).match(identity(one))).isEqualTo(wanted);
  }

  @Test
  void aCodeIsForOnePairAndOutlastsAnUpgradeOfEither() {
    OriginIdentity first = identity("nfs4 a:/ / HANDLE #1; mark=1");
    String code = Confirmations.codeFor(first, identity("nfs4 b:/ / HANDLE #1"));

    assertThat(Confirmations.codeFor(identity("nfs4 b:/ / HANDLE #1; birth=1"), first))
        .isEqualTo(code);
    assertThat(
            Stream.of("nfs4 c:/ / HANDLE #1", "nfs4 b:/ / HANDLE #1; mark=2")
                .map(third -> Confirmations.codeFor(first, identity(third))))
        .doesNotContain(code);
  }
}
