/** The commands of {@code kubectl pcc}. */
@NullMarked
package io.pcc.cli.kubectl;

import org.jspecify.annotations.NullMarked;
