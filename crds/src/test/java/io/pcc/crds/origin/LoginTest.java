package io.pcc.crds.origin;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.stream.Collectors.toMap;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pcc.crds.InvalidInputException;
import java.util.Map;
import java.util.stream.Stream;
import net.jqwik.api.Arbitraries;
import net.jqwik.api.Arbitrary;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.Provide;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class LoginTest {
  private static Login parse(String url, Map<String, String> entries) {
    return Login.parse(
        Remote.of(url),
        entries.entrySet().stream()
            .collect(toMap(Map.Entry::getKey, entry -> entry.getValue().getBytes(UTF_8))));
  }

  @Test
  void whatAnEditorAddsIsDroppedAndSoAreOtherKeys() {
    assertThat(
            parse(
                    "s3://b",
                    Map.of(
                        Login.ACCESS_KEY,
                        "\uFEFFid \r\n",
                        Login.SECRET_KEY,
                        "a/b+c\n",
                        "tls.key",
                        "x"))
                .entries())
        .isEqualTo(Map.of(Login.ACCESS_KEY, "id", Login.SECRET_KEY, "a/b+c"));
    assertThat(parse("https://h", Map.of("username", "zoë\n", "password", " a b \r\n")).entries())
        .isEqualTo(Map.of("username", "zoë", "password", " a b "));
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      s3://b    | token=x                       | has no AWS_ACCESS_KEY_ID and no AWS_SECRET_ACCESS_KEY
      s3://b    | AWS_ACCESS_KEY_ID=x           | has no AWS_SECRET_ACCESS_KEY
      https://h | token=                        | has neither a token, nor a username and a password
      https://h | username=x                    | has no password
      https://h | token=x;password=y            | has both
      https://h | token=Bearer x                | must have one word of ASCII as its token
      https://h | username=a:b;password=y       | has a colon
      """)
  void whatIsLackingIsNamed(String url, String entries, String message) {
    Map<String, String> given =
        Stream.of(entries.split(";", -1))
            .map(entry -> entry.split("=", -1))
            .collect(toMap(entry -> entry[0], entry -> entry[1]));
    assertThatThrownBy(() -> parse(url, given)).hasMessageStartingWith(message);
  }

  @Provide
  Arbitrary<Map<String, String>> secrets() {
    return Arbitraries.maps(
        Arbitraries.of(Login.TOKEN, Login.USER, Login.PASSWORD),
        Arbitraries.of("hunter2", "\n", "\r", " ", ":", "\0", "é", "x".repeat(9000))
            .list()
            .ofMaxSize(4)
            .map(pieces -> "hunter2" + String.join("", pieces)));
  }

  @Property(seed = "1", tries = 500)
  void noValueIsEverShownOrCanEndAHeader(@ForAll("secrets") Map<String, String> given) {
    try {
      Login login = parse("https://h", given);
      assertThat(login.toString()).doesNotContain("hunter2");
      assertThat(login.entries().values()).noneMatch(value -> value.matches("(?s).*\\p{Cc}.*"));
    } catch (InvalidInputException e) {
      assertThat(e.getMessage()).doesNotContain("hunter2");
    }
  }
}
