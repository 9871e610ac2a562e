//! The program and the library as their users see them: a file for each behaviour.

mod support;
