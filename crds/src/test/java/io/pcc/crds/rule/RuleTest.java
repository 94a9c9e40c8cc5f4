package io.pcc.crds.rule;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.time.Duration;
import java.util.OptionalLong;
import java.util.stream.Stream;
import net.jqwik.api.Arbitraries;
import net.jqwik.api.Arbitrary;
import net.jqwik.api.Combinators;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.Provide;
import net.jqwik.api.constraints.IntRange;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class RuleTest {
  private record Access(
      long uid, long gid, OptionalLong projectId, String path, long size, Duration age, double heat)
      implements RuleContext {
    @Override
    public String name() {
      return path.substring(path.lastIndexOf('/') + 1);
    }
  }

  private static RuleContext at(String path) {
    return new Access(1000, 100, OptionalLong.of(500), path, 2 << 20, Duration.ofMinutes(10), 3.5);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      *                                | true
      uid=1000                         | true
      uid={1 2, 1000}                  | true
      uid<1000                         | false
      gid>{99}                         | true
      projid={500,1000}&fname={*.h5}   | true
      projid=501                       | false
      uid=1&gid=1,fname=a.h5           | true
      uid=1,gid=100&fname=b.h5         | false
      uid=1000,gid=1&fname=b.h5        | true
      uid = {1000} & size>1 , gid=7    | true
      size=2                           | true
      size<2048K                       | false
      mtime>5m                         | true
      mtime<30s                        | false
      heat>3                           | true
      heat>4                           | false
      path=train/**                    | true
      path=/train/*/a.h5               | true
      path=train/*                     | false
      path=**/x/a.h5                   | true
      path=train/x/**/a.h5             | true
      path=**/rain/**                  | false
      fname=[a-c].h?                   | true
      fname=[!a].h5                    | false
      fname=a\\*                       | false
      """)
  void anExpressionMatchesAsInLustre(String text, boolean matches) {
    assertThat(Rule.parse(text).matches(at("train/x/a.h5"))).isEqualTo(matches);
  }

  @Test
  void aFileWithNoProjectIdMatchesNoComparisonOfIt() {
    RuleContext context = new Access(0, 0, OptionalLong.empty(), "f", 0, Duration.ZERO, 0);
    assertThat(Rule.parse("projid=0,projid<5,projid>5").matches(context)).isFalse();
  }

  @Test
  void aBackslashProtectsSeparators() {
    assertThat(Rule.parse("fname={a\\ b\\,c\\}} rw").matches(at("a b,c}"))).isTrue();
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      *                                               | * ro
      projid={500,1000}&fname={*.h5},uid=1001 rwid=2  | projid={500,1000}&fname={*.h5},uid=1001 rw
      uid=1 roid=5 auto_attach=0                      | uid=1 ro auto_attach=0
      uid=1 roid=5 rwid=5                             | uid=1 rw
      * fill=auto block_size=1Mi                      | * ro
      * block_size=4 rw fill=Blocks                   | * rw fill=blocks block_size=4M
      * block_size=131072B                            | * ro block_size=128K
      * fill=exact cold_after=1h                      | * ro cold_after=1h fill=exact
      fname=*.lock   bypass                           | fname=*.lock bypass
      """)
  void optionsGiveTheMode(String text, String canonical) {
    assertThat(Rule.parse(text)).hasToString(canonical);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      textBlock =
          """
      ""                     | 1  | a field
      user=1                 | 1  | found 'user'
      uid=1&                 | 7  | found the end
      uid=abc                | 5  | a number
      uid=4294967296         | 5  | a number
      uid={1 2               | 9  | '}'
      uid={}                 | 6  | a value
      uid<{1 2}              | 8  | one value
      fname>a                | 6  | '=' after fname
      mtime=5m               | 6  | '<' or '>'
      size>12Q               | 6  | not a size
      fname=[a               | 7  | ']'
      fname=a/b              | 7  | use path
      path=a/                | 6  | 'a/**'
      *.pt rw                | 2  | '&'
      * fast                 | 3  | a mode
      * ro rw                | 6  | one mode
      * none roid=1          | 8  | one mode
      * auto_attach=2        | 15 | 0 or 1
      * fill=some            | 8  | auto, whole, blocks or exact
      * fill=                | 8  | a value
      * block_size=64K       | 14 | power of two from 128Ki to 16Mi
      * block_size=32M       | 14 | power of two
      * block_size=3M        | 14 | power of two
      * block_size=1048576   | 14 | a bare number is MiB
      * fill=whole none      | 3  | caches nothing
      * bypass block_size=1  | 10 | caches nothing
      * fill=auto fill=exact | 13 | given twice
      * block_size=1 fill=exact | 3 | needs the fill auto or blocks
      fname=😀&uid=1 bypass  | 9  | path or fname
      """)
  void aMistakeIsReportedWithItsColumn(String text, int column, String expected) {
    assertThatThrownBy(() -> Rule.parse(text))
        .isInstanceOf(RuleSyntaxException.class)
        .hasMessageContaining("column " + column + ":")
        .hasMessageContaining(expected);
  }

  @Test
  void aNoBreakSpaceIsRefusedUnlessItIsEscaped() {
    assertThatThrownBy(() -> Rule.parse("fname={a\u00A0b}"))
        .hasMessageContaining("column 9: expected a plain space");
    assertThat(Rule.parse("fname={a\\\u00A0b}").matches(at("a\u00A0b"))).isTrue();
  }

  @Test
  void anOverlongRuleIsRefused() {
    assertThatThrownBy(() -> Rule.parse("uid=1,".repeat(100_000)))
        .hasMessageContaining("at most 4096")
        .message()
        .hasSizeLessThan(300);
  }

  @Test
  @Timeout(value = 60, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
  void aPatternOfManyStarsEnds() {
    assertThat(Rule.parse("fname=" + "*a".repeat(100) + "b").matches(at("a".repeat(255))))
        .isFalse();
  }

  @Test
  void bypassRulesComeFirstAndThenTheFirstMatchWins() {
    RuleSet rules =
        new RuleSet(
            Stream.of("fname=*.tmp none", "* rw", "path=mpi/** bypass").map(Rule::parse).toList());
    assertThat(
            Stream.of("mpi/a.tmp", "a.tmp", "a")
                .map(path -> rules.firstMatch(at(path)).orElseThrow().mode()))
        .containsExactly(RuleMode.BYPASS, RuleMode.NONE, RuleMode.READ_WRITE);
    assertThat(rules.without("1").without("fname=*.tmp").rules())
        .containsExactly(Rule.parse("* rw"));
    assertThat(rules.with(Rule.parse("uid=1"), false).rules())
        .map(Rule::match)
        .containsExactly("path=mpi/**", "fname=*.tmp", "uid=1", "*");
    assertThatThrownBy(() -> rules.without("* ro")).hasMessageContaining("no rule");
  }

  @Property(seed = "1", tries = 200)
  void everyFillSurvivesItsText(
      @ForAll Fill.Kind kind, @ForAll @IntRange(min = 17, max = 24) int power) {
    Fill wanted = new Fill(kind, kind.hasBlocks() ? 1 << power : Fill.DEFAULT.blockBytes());
    Rule rule = Rule.parse("* rw").withFill(kind);
    if (kind.hasBlocks()) {
      rule = rule.withBlockSize((1 << (power - 10)) + "Ki");
    }
    assertThat(Rule.parse(rule.withColdAfter("1h").toString()).fill()).isEqualTo(wanted);
  }

  @Provide
  Arbitrary<String> nearRules() {
    Arbitrary<String> starts =
        Arbitraries.of("", "*", "uid=1", "fname=", "path={a", "size>", "mtime<");
    Arbitrary<String> pieces =
        Arbitraries.of(
            "uid",
            "=",
            "<",
            "{",
            "}",
            ",",
            "&",
            " ",
            "*",
            "[",
            "]",
            "-",
            "\\",
            "/",
            "1",
            "a",
            " rw",
            " roid=",
            " fill=",
            "exact",
            " block_size=",
            " none",
            "\n",
            "😀");
    return Combinators.combine(starts, pieces.list().ofMaxSize(8))
        .as((start, rest) -> start + String.join("", rest));
  }

  @Property(seed = "1", tries = 5000)
  void anyTextIsARuleThatRoundTripsOrAnErrorInsideIt(@ForAll("nearRules") String text) {
    Rule rule;
    try {
      rule = Rule.parse(text);
    } catch (RuleSyntaxException e) {
      assertThat(e.column()).isBetween(1, text.length() + 1);
      assertThat(e.getMessage()).doesNotContain("\n");
      return;
    }
    Rule again = Rule.parse(rule.toString());
    assertThat(again).isEqualTo(rule);
    assertThat(again.fill()).isEqualTo(rule.fill());
    assertThat(again.matches(at("a/1"))).isEqualTo(rule.matches(at("a/1")));
  }
}
