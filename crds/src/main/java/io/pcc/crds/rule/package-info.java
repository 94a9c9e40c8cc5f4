/** Lustre's rule language: its parser and its evaluation. It does no I/O. */
@NullMarked
package io.pcc.crds.rule;

import org.jspecify.annotations.NullMarked;
