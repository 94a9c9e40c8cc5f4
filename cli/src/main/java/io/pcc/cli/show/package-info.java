/** Formats results: text for people, JSON for programs, and progress on a terminal. */
@NullMarked
package io.pcc.cli.show;

import org.jspecify.annotations.NullMarked;
