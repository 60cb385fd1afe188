//! Compares the names in a header with lists of known names.

/// Puts a text into lower case, and takes the accents off Latin letters.
pub fn fold(text: &str) -> String {
    const ACCENTED: &str = "áàâäãåąçćčďéèêëęěíìîïıłñńňóòôöõøőřśšşșťțúùûüůűýźżžğ";
    const PLAIN: &[u8] = b"aaaaaaacccdeeeeeeiiiiilnnnooooooorssssttuuuuuuyzzzg";
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    let plain = |letter| ACCENTED.chars().position(|other| other == letter).map_or(letter, |at| PLAIN[at].into());
    text.to_lowercase().replace('ß', "ss").chars().map(plain).collect()
}

/// Drops the unit, the punctuation, the accents and the letter case of a name. `GPS Time (local)` becomes `gpstime`.
pub fn normalise(name: &str) -> String {
    let mut letters = fold(without_unit(name));
    letters.retain(char::is_alphanumeric);
    letters
}

fn without_unit(name: &str) -> &str {
    name.split(['(', '[', '（']).next().unwrap_or_default()
}

/// Splits a name into folded words, at punctuation and where a capital follows a small letter.
pub fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut previous = ' ';
    for letter in name.chars() {
        if letter.is_uppercase() && previous.is_lowercase() {
            spaced.push(' ');
        }
        spaced.push(if letter.is_alphanumeric() { letter } else { ' ' });
        previous = letter;
    }
    spaced.split_whitespace().map(fold).collect()
}

/// Whether a list of names, separated by spaces, has this name.
pub fn is_in(list: &str, name: &str) -> bool {
    list.split(' ').any(|known| known == name)
}

/// The name of a column, in the forms in which it is compared.
#[derive(Debug, Clone, Default)]
pub struct Name {
    pub whole: String,
    /// For a nested key such as `entity.vehicle.id`, these are `vehicleid` and `id`.
    pub endings: Vec<String>,
    pub words: Vec<String>,
}

impl Name {
    pub fn new(name: &str) -> Self {
        let keys: Vec<_> = without_unit(name).split('.').map(normalise).filter(|key| !key.is_empty()).collect();
        let endings = [2, 1].into_iter().filter(|count| *count < keys.len());
        Self {
            whole: keys.concat(),
            endings: endings.map(|count| keys[keys.len() - count..].concat()).collect(),
            words: words(without_unit(name)),
        }
    }

    /// Returns the whole name, and then its endings.
    pub fn forms(&self) -> impl Iterator<Item = &str> {
        std::iter::once(&self.whole).chain(&self.endings).map(String::as_str)
    }

    pub fn is_in(&self, list: &str) -> bool {
        self.forms().any(|form| is_in(list, form))
    }

    pub fn has_word(&self, list: &str) -> bool {
        self.words.iter().any(|word| is_in(list, word))
    }
}

/// Returns the columns whose whole name is in the list, in the order of the list.
pub fn find_whole(header: &[Name], list: &str) -> Vec<usize> {
    let columns_named = |known| (0..header.len()).filter(move |column| header[*column].whole == known);
    list.split(' ').flat_map(columns_named).collect()
}

/// Like [`find_whole`], but followed by the nested keys that end with a name of the list.
pub fn find(header: &[Name], list: &str) -> Vec<usize> {
    let mut found = find_whole(header, list);
    for known in list.split(' ') {
        for (column, name) in header.iter().enumerate() {
            if name.endings.iter().any(|ending| ending == known) && !found.contains(&column) {
                found.push(column);
            }
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn accents_are_taken_off() {
        assert_eq!(normalise("Długość_Größe Vehículo Čas ğ (°)"), "dlugoscgrossevehiculocasg");
    }
}
