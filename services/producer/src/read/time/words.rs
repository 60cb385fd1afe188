//! The names of months, weekdays and time zones.

use crate::read::column_names::fold;

/// The months in English, German, French, Spanish, Italian, Portuguese, Dutch, Polish and Russian, without accents.
const MONTHS: [&str; 12] = [
    "january januar janner janvier enero gennaio janeiro januari stycznia января январь",
    "february februar fevrier febrero febbraio fevereiro februari lutego февраля февраль",
    "march marz maerz mrz mars marzo marco maart mrt marca марта",
    "april avril abril aprile kwietnia апреля апрель",
    "may mai mayo maggio maio mei maja мая май",
    "june juni juin junio giugno junho czerwca июня июнь",
    "july juli juillet julio luglio julho lipca июля июль",
    "august aout agosto augustus sierpnia августа",
    "september septembre septiembre setiembre settembre setembro wrzesnia сентября сентябрь",
    "october oktober octobre octubre ottobre outubro pazdziernika октября октябрь",
    "november novembre noviembre novembro listopada ноября ноябрь",
    "december dezember decembre diciembre dicembre dezembro grudnia декабря декабрь",
];

/// Returns the number of the month whose name is this word, or begins with its three or more letters.
pub fn month(word: &str) -> Option<u32> {
    if let Ok(english) = word.parse::<chrono::Month>() {
        return Some(english.number_from_month());
    }
    let word = Some(fold(word)).filter(|word| word.chars().count() >= 3)?;
    let mut months = (1..).zip(MONTHS).filter(|(_, names)| names.split(' ').any(|name| name.starts_with(&word)));
    let (number, _) = months.next()?;
    months.next().is_none().then_some(number)
}

/// The days of the week in English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday \
    montag dienstag mittwoch donnerstag freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche \
    lunes martes miercoles jueves viernes sabado domingo lunedi martedi mercoledi giovedi venerdi sabato domenica \
    segunda-feira terca-feira quarta-feira quinta-feira sexta-feira \
    maandag dinsdag woensdag donderdag vrijdag zaterdag zondag";

/// Whether the name of a weekday is this word, or begins with its two or more letters.
pub fn is_weekday(word: &str) -> bool {
    let word = fold(word);
    word.len() >= 2 && WEEKDAYS.split(' ').any(|name| name.starts_with(&word))
}

/// Returns the hours by which a zone is ahead of UTC. `CST`, `IST` and `BST` are missing, as each names several zones.
pub fn zone_hours(abbreviation: &str) -> Option<i64> {
    Some(match abbreviation.to_ascii_uppercase().as_str() {
        "Z" | "UTC" | "GMT" | "WET" => 0,
        "CET" | "MEZ" | "WEST" => 1,
        "CEST" | "MESZ" | "EET" | "SAST" => 2,
        "EEST" | "MSK" => 3,
        "HKT" | "SGT" => 8,
        "JST" | "KST" => 9,
        "AEST" => 10,
        "AEDT" => 11,
        "BRT" => -3,
        "EDT" => -4,
        "EST" | "CDT" => -5,
        "MDT" => -6,
        "MST" | "PDT" => -7,
        "PST" => -8,
        _ => return None,
    })
}
