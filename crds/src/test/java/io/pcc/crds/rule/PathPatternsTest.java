package io.pcc.crds.rule;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.time.Duration;
import java.util.List;
import java.util.stream.IntStream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.constraints.StringLength;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class PathPatternsTest {
  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      train/**        | train   | train/a/b.tar | true  | 9
      /train//*.tar   | train   | train/a/b.tar | false | 1
      ./train         | train   | train/a/b.tar | true  | 9
      run*/           | ''      | run7/a/b      | true  | 9
      a\\*b/?/c        | a*b     | a*b/x/c       | true  | 2
      """)
  void aPatternIsSearchedFromItsRootAndNoDeeperThanItReaches(
      String text, String root, String path, boolean matches, int deepest) {
    PathPatterns.PathPattern pattern = PathPatterns.parse(List.of(text)).getFirst();
    assertThat(pattern.root()).isEqualTo(root);
    assertThat(pattern.matches(path)).isEqualTo(matches);
    assertThat(IntStream.range(0, 10).filter(pattern::canMatchBelow).max()).hasValue(deepest);
  }

  @Test
  void aListIsCutAtCommasSpacesAndLineEnds() {
    assertThat(PathPatterns.split(" a,b\r\n c\\ d ,, e\\,f\n"))
        .containsExactly("a", "b", "c\\ d", "e\\,f");
  }

  @Test
  void aSpaceFromAWebPageIsRefused() {
    assertThatThrownBy(() -> PathPatterns.parse(PathPatterns.split("a/**\u00A0b/**")))
        .hasMessageContaining("\\u00a0");
  }

  @Property(tries = 2000, seed = "6")
  void anEscapedNameIsOnePatternAndOneRuleThatMatchIt(@ForAll @StringLength(max = 12) String odd) {
    String name = "x" + odd.replace('/', ',');
    String glob = PathPatterns.escape(name);
    assertThat(PathPatterns.split(glob)).containsExactly(glob);
    PathPatterns.PathPattern pattern = PathPatterns.parse(List.of(glob)).getFirst();
    assertThat(pattern.root().isEmpty() ? pattern.matches(name) : pattern.root().equals(name))
        .isTrue();
    assertThat(Rule.parse("path=" + glob, RuleMode.BYPASS).matchesName(name, () -> name)).isTrue();
  }

  @Test
  void aRulesTimeToGoColdIsPartOfItsText() {
    Rule rule = Rule.parse("heat>2 cold_after=1h30m rw");
    assertThat(Rule.parse(rule.toString()).coldAfter()).isEqualTo(Duration.ofMinutes(90));
    assertThatThrownBy(() -> Rule.parse("* cold_after=5ms"))
        .hasMessageContaining("column 14: '5ms' is too short");
  }
}
