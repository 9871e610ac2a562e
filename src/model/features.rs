//! What a model uses, so that each method can say what it handles.
