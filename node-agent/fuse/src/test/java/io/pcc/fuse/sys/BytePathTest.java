package io.pcc.fuse.sys;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.util.Optional;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class BytePathTest {
  @Property(seed = "1", tries = 2000)
  void anyBytesSurviveTheTripThroughTextAndPrintOnOneLine(@ForAll byte[] bytes) {
    BytePath path = BytePath.of(bytes);
    assertThat(BytePath.of(path.text()).bytes()).isEqualTo(bytes);
    assertThat(path.toString().codePoints())
        .noneMatch(c -> Character.isISOControl(c) || Character.getType(c) == Character.SURROGATE);
  }

  @Test
  void aCharacterWhoseLowHalfLooksLikeAnEscapeStaysWhole() {
    String text = Character.toString(0x1F480);
    assertThat(BytePath.of(text).bytes()).isEqualTo(text.getBytes(UTF_8));
  }

  @ParameterizedTest
  @CsvSource({"a/b/c,a,b/c", "a,a,''", "a/b,'',a/b", "/a,/,a", "ab/c,a,", "a,a/b,"})
  void aPathIsUnderADirectoryOnlyByWholeNames(String path, String directory, String rest) {
    assertThat(BytePath.of(path).relativeTo(BytePath.of(directory)).map(BytePath::text))
        .isEqualTo(Optional.ofNullable(rest));
  }
}
